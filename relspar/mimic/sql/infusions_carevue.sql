-- CareVue records a rate at a time. It holds until the drug's next rate or stop row, or expires.
INSERT INTO infusions
WITH charted AS (
    SELECT
        stay, drug, charttime,
        CASE
            WHEN stopped IN ('Stopped', 'D/C''d') THEN 0
            WHEN rate_in_amount THEN coalesce(rate, amount)
            ELSE rate
        END AS rate
    FROM inputevents_cv JOIN vasopressors USING (itemid)
),
changes AS (
    -- A stop and a new rate at one time are a change of order, so the drug runs on.
    SELECT stay, drug, charttime, max(rate) AS rate
    FROM charted
    WHERE rate IS NOT NULL  -- An empty rate is not zero: the row reports a volume.
    GROUP BY stay, drug, charttime
)
SELECT stay, charttime, least(
    lead(charttime) OVER (PARTITION BY stay, drug ORDER BY charttime),
    charttime + to_hours($hours)
)
FROM changes
QUALIFY rate > 0;
