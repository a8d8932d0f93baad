-- Whether a vasopressor runs at any time in each window after the first.
SELECT EXISTS (
    SELECT 1 FROM infusions
    WHERE infusions.stay = windows.stay AND starttime < closes AND endtime > opens
) AS treated
FROM windows
WHERE t > 0
ORDER BY episode, t;
