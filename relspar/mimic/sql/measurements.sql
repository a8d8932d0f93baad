-- One row for each measurement that belongs to a stay, and whether it is valid.
CREATE VIEW measurements AS
WITH events AS (
    SELECT stay, charttime, itemid, valuenum, error FROM chartevents
    UNION ALL
    SELECT stay, charttime, itemid, value, iserror FROM outputevents
    UNION ALL
    -- A laboratory result names no stay, and often no admission.
    SELECT stay, charttime, itemid, valuenum, NULL FROM labevents JOIN stays USING (subject_id)
),
repaired AS (
    SELECT
        stay, charttime, covariate, kind, rank, low, high, error,
        -- Decimals add up alike in any order, and shed the noise of single precision.
        TRY_CAST(
            -- FiO2 comes as a fraction or a percentage, whatever its stated unit.
            CASE WHEN covariate = 'fio2' AND valuenum <= 1 THEN 100 * valuenum ELSE valuenum END
            AS DECIMAL(12, 4)
        ) AS value
    FROM events JOIN items USING (itemid) JOIN stays USING (stay)
    WHERE charttime <= outtime AND (charttime >= intime OR outlasts_stay)
)
SELECT
    stay, charttime, covariate, kind, rank, value,
    -- CareVue leaves the error flag empty, so "error = 0" would lose all of it.
    coalesce(value BETWEEN low AND high, false) AND error IS DISTINCT FROM 1 AS valid
FROM repaired;

-- At one time, the best kind of reading wins, and several of that kind are averaged.
CREATE MACRO best_reading(value, rank) AS
    coalesce(avg(value) FILTER (rank = 1), avg(value) FILTER (rank = 2));

CREATE TABLE pressures AS
SELECT stay, charttime, best_reading(value, rank) AS value
FROM measurements
WHERE valid AND covariate = 'map'
GROUP BY stay, charttime;
