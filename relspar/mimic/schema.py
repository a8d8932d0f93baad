"""The full headers of the MIMIC-III tables that the generator writes."""

_KEYS = "row_id subject_id hadm_id icustay_id"

HEADERS = {
    "icustays": f"{_KEYS} dbsource first_careunit last_careunit first_wardid last_wardid intime "
    "outtime los",
    "chartevents": f"{_KEYS} itemid charttime storetime cgid value valuenum valueuom warning error "
    "resultstatus stopped",
    "labevents": "row_id subject_id hadm_id itemid charttime value valuenum valueuom flag",
    "outputevents": f"{_KEYS} charttime itemid value valueuom storetime cgid stopped newbottle "
    "iserror",
    "inputevents_cv": f"{_KEYS} charttime itemid amount amountuom rate rateuom storetime cgid "
    "orderid linkorderid stopped newbottle originalamount originalamountuom originalroute "
    "originalrate originalrateuom originalsite",
    "inputevents_mv": f"{_KEYS} starttime endtime itemid amount amountuom rate rateuom storetime "
    "cgid orderid linkorderid ordercategoryname secondaryordercategoryname "
    "ordercomponenttypedescription ordercategorydescription patientweight totalamount "
    "totalamountuom isopenbag continueinnextdept cancelreason statusdescription comments_editedby "
    "comments_canceledby comments_date originalamount originalrate",
}
