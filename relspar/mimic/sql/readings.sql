-- At most one value for each stay, covariate and time, up to the end of the stay's last episode.
CREATE TABLE readings AS
WITH ends AS (
    SELECT stay, max(closes) AS closes FROM windows GROUP BY stay
),
usable AS (
    SELECT * FROM measurements JOIN ends USING (stay)
    WHERE valid AND charttime < closes AND covariate != 'map'
),
urine AS (
    SELECT stay, charttime, sum(CASE kind WHEN 'irrigant in' THEN -value ELSE value END) AS value
    FROM usable
    WHERE covariate = 'urine'
    GROUP BY stay, charttime
    -- Irrigant that came out says nothing of urine unless we know how much went in.
    HAVING bool_or(kind = 'irrigant in') OR NOT bool_or(kind = 'irrigant out')
),
gcs_parts AS (
    SELECT
        stay, charttime,
        avg(value) FILTER (kind = 'eye') AS eye,
        avg(value) FILTER (kind = 'verbal') AS verbal,
        avg(value) FILTER (kind = 'motor') AS motor,
        avg(value) FILTER (kind = 'total') AS total
    FROM usable
    WHERE covariate = 'gcs'
    GROUP BY stay, charttime
),
gcs AS (
    SELECT stay, charttime, coalesce(
        eye + verbal + motor,
        total,
        last_value(eye IGNORE NULLS) OVER so_far
            + last_value(verbal IGNORE NULLS) OVER so_far
            + last_value(motor IGNORE NULLS) OVER so_far
    ) AS value
    FROM gcs_parts
    WINDOW so_far AS (PARTITION BY stay ORDER BY charttime)
),
combined AS (
    SELECT stay, 'map' AS covariate, charttime, value
    FROM pressures JOIN ends USING (stay) WHERE charttime < closes
    UNION ALL
    SELECT stay, 'urine', charttime, value FROM urine
    UNION ALL
    SELECT stay, 'gcs', charttime, value FROM gcs
    UNION ALL
    SELECT stay, covariate, charttime, best_reading(value, rank)
    FROM usable WHERE covariate NOT IN ('urine', 'gcs') GROUP BY stay, covariate, charttime
)
SELECT combined.* FROM combined JOIN covariates USING (covariate)
WHERE value BETWEEN low AND high;
