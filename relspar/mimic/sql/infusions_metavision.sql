-- MetaVision and MIMIC-IV record an interval. A rewritten order was replaced, and never given.
CREATE TABLE infusions AS
SELECT stay, starttime, endtime
FROM inputevents
WHERE rate > 0 AND endtime > starttime AND statusdescription IS DISTINCT FROM 'Rewritten';
