-- The last value of each covariate strictly before each window closes, and its age by then.
SELECT value, epoch(closes - charttime) / 60 AS age_minutes
FROM (SELECT * FROM windows CROSS JOIN covariates) AS wanted
ASOF LEFT JOIN readings
    ON wanted.stay = readings.stay
    AND wanted.covariate = readings.covariate
    AND wanted.closes > readings.charttime
ORDER BY episode, t, position;
