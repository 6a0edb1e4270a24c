"""Every method against 95% values computed from the definitions at 50 digits.

The values were confirmed with R (stats, ratesci, epiR, DescTools, contingencytables, metafor).
Frechet bounds were confirmed by filling in the unseen outcomes.
"""

import json
from math import inf, nan

import numpy as np
import pytest
from support import reference_file

import marginalrisk as mr

pytestmark = pytest.mark.filterwarnings("ignore:A Wald or Sato interval has no width")

CLOSED = {"rel": 1e-12, "abs": 1e-14}
ROOT_DIFFERENCE = {"rel": 0, "abs": 1e-9}
RELATIVE = {"rel": 1e-8, "abs": 0}
COUNTS = ("events1", "n1", "events0", "n0")

TABLES = [
    # episia doc Table2x2(a=40,b=10,c=20,d=30)
    {
        "id": "episia_doc_main",
        "events1": 40,
        "n1": 60,
        "events0": 10,
        "n0": 40,
        "values": {
            "risk1": 0.666666666666667,
            "risk0": 0.25,
            "rd": 0.416666666666667,
            "rd_se": 0.0916035135991175,
            "rd_wald": [0.237127079155071, 0.596206254178262],
            "rd_newcombe": [0.219217046483042, 0.568114592460518],
            "rd_agresti_caffo": [0.221737740477907, 0.577033380873859],
            "rd_miettinen_nurminen": [0.221291974895064, 0.577228905608776],
            "rr": 2.66666666666667,
            "rr_log_wald": [1.51442584354838, 4.69558225079506],
            "rr_score_koopman": [1.58899461547887, 4.81116225722653],
            "rr_score_mn": [1.58526094143167, 4.82567069719646],
            "or": 6.0,
            "or_woolf": [2.45263362788723, 14.6780993258302],
            "or_score_mn": [2.46403327287936, 14.5820164440534],
            "fisher_p": 8.30865870623915e-05,
            "or_exact": [2.26579623164323, 16.393378157822],
            "or_conditional_mle": 5.88125705467134,
            "chi2_pearson": [16.6666666666667, 4.45570906040562e-05],
            "chi2_yates": [15.0416666666667, 0.000105163554033631],
            "af_exposed": 0.625,
            "af_population": 0.5,
            "frechet_bounds": [-0.3, 0.7],
        },
    },
    # Newcombe 1998 Table II
    {
        "id": "newcombe_a",
        "events1": 56,
        "n1": 70,
        "events0": 48,
        "n0": 80,
        "values": {
            "risk1": 0.8,
            "risk0": 0.6,
            "rd": 0.2,
            "rd_se": 0.072702917999997,
            "rd_wald": [0.0575048991490371, 0.342495100850963],
            "rd_newcombe": [0.0524314724023649, 0.333872654036906],
            "rd_agresti_caffo": [0.0524529266380537, 0.335758455475767],
            "rd_miettinen_nurminen": [0.0528297132458446, 0.338172940015868],
            "rr": 1.33333333333333,
            "rr_log_wald": [1.07662642276319, 1.65124851126639],
            "rr_score_koopman": [1.0798215063619, 1.67080557801911],
            "rr_score_mn": [1.07904711953443, 1.67214535908977],
            "or": 2.66666666666667,
            "or_woolf": [1.27621787053643, 5.57201969607438],
            "or_score_mn": [1.28157319326298, 5.5402022221907],
            "fisher_p": 0.0125211297492092,
            "or_exact": [1.20911547892413, 6.03987301313344],
            "or_conditional_mle": 2.64918729572369,
            "chi2_pearson": [7.02341137123746, 0.00804508136819658],
            "chi2_yates": [6.11427041029623, 0.0134094751786689],
            "af_exposed": 0.25,
            "af_population": 0.134615384615385,
            "frechet_bounds": [-0.413333333333333, 0.586666666666667],
        },
    },
    # Newcombe 1998 Table II
    {
        "id": "newcombe_e",
        "events1": 0,
        "n1": 10,
        "events0": 0,
        "n0": 20,
        "values": {
            "risk1": 0.0,
            "risk0": 0.0,
            "rd": 0.0,
            "rd_se": 0.0,
            "rd_wald": [0.0, 0.0],
            "rd_newcombe": [-0.161125158052819, 0.277532799862889],
            "rd_agresti_caffo": [-0.141090095450142, 0.216847671207718],
            "rd_miettinen_nurminen": [-0.165760227542172, 0.284381339534377],
            "rr": nan,
            "rr_log_wald": [nan, nan],
            "rr_score_koopman": [0.0, inf],
            "rr_score_mn": [0.0, inf],
            "or": nan,
            "or_woolf": [nan, nan],
            "or_score_mn": [0.0, inf],
            "fisher_p": 1.0,
            "or_exact": [0.0, inf],
            "or_conditional_mle": nan,
            "chi2_pearson": [nan, nan],
            "chi2_yates": [nan, nan],
            "af_exposed": nan,
            "af_population": nan,
            "frechet_bounds": [-0.333333333333333, 0.666666666666667],
        },
    },
    # Newcombe 1998 Table II
    {
        "id": "newcombe_g",
        "events1": 10,
        "n1": 10,
        "events0": 0,
        "n0": 20,
        "values": {
            "risk1": 1.0,
            "risk0": 0.0,
            "rd": 1.0,
            "rd_se": 0.0,
            "rd_wald": [1.0, 1.0],
            "rd_newcombe": [0.679086037141915, 1.0],
            "rd_agresti_caffo": [0.692243237883191, 1.05018100454105],
            "rd_miettinen_nurminen": [0.715618660465623, 1.0],
            "rr": inf,
            "rr_log_wald": [nan, nan],
            "rr_score_koopman": [6.20635543254011, inf],
            "rr_score_mn": [6.03281025145544, inf],
            "or": inf,
            "or_woolf": [nan, nan],
            "or_score_mn": [50.7830511283984, inf],
            "fisher_p": 3.32833916042312e-08,
            "or_exact": [23.3580716472097, inf],
            "or_conditional_mle": inf,
            "chi2_pearson": [30.0, 4.3204630578275e-08],
            "chi2_yates": [25.66875, 4.05337928175704e-07],
            "af_exposed": 1.0,
            "af_population": 1.0,
            "frechet_bounds": [0.0, 1.0],
        },
    },
    # made up: no events in arm 1
    {
        "id": "zero_in_treated",
        "events1": 0,
        "n1": 50,
        "events0": 7,
        "n0": 45,
        "values": {
            "risk1": 0.0,
            "risk0": 0.155555555555556,
            "rd": -0.155555555555556,
            "rd_se": 0.0540283926779569,
            "rd_wald": [-0.261449259346939, -0.0496618517641724],
            "rd_newcombe": [-0.287839088723963, -0.0497713592007877],
            "rd_agresti_caffo": [-0.264724517389543, -0.0372394760638124],
            "rd_miettinen_nurminen": [-0.288652567841323, -0.0771713829658304],
            "rr": 0.0,
            "rr_log_wald": [nan, nan],
            "rr_score_koopman": [0.0, 0.469707348509531],
            "rr_score_mn": [0.0, 0.474542300692693],
            "or": 0.0,
            "or_woolf": [nan, nan],
            "or_score_mn": [0.0, 0.438851154342265],
            "fisher_p": 0.00410672146436431,
            "or_exact": [0.0, 0.571470610669907],
            "or_conditional_mle": 0.0,
            "chi2_pearson": [8.39646464646465, 0.00375951469463253],
            "chi2_yates": [6.27207341269841, 0.0122655532016226],
            "af_exposed": -inf,
            "af_population": -1.11111111111111,
            "frechet_bounds": [-0.6, 0.4],
        },
    },
    # CAMIS SAS PROC FREQ example
    {
        "id": "camis_sas",
        "events1": 36,
        "n1": 154,
        "events0": 12,
        "n0": 77,
        "values": {
            "risk1": 0.233766233766234,
            "risk0": 0.155844155844156,
            "rd": 0.0779220779220779,
            "rd_se": 0.0535877173598808,
            "rd_wald": [-0.0271079181170004, 0.182952073961156],
            "rd_newcombe": [-0.0361419082443974, 0.175125410270567],
            "rd_agresti_caffo": [-0.0329248658595781, 0.17816991616792],
            "rd_miettinen_nurminen": [-0.0360652581844247, 0.177495128680418],
            "rr": 1.5,
            "rr_log_wald": [0.828758336138315, 2.71490481831423],
            "rr_score_koopman": [0.849237096050181, 2.72873698230819],
            "rr_score_mn": [0.848244596827202, 2.73224739365607],
            "or": 1.65254237288136,
            "or_woolf": [0.804332445904265, 3.39523328702493],
            "or_score_mn": [0.810257890804562, 3.36343688549836],
            "fisher_p": 0.228190088757076,
            "or_exact": [0.772978084475373, 3.73198733042251],
            "or_conditional_mle": 1.64913261540649,
            "chi2_pearson": [1.89344262295082, 0.168814138415467],
            "chi2_yates": [1.44966700819672, 0.228581391370258],
            "af_exposed": 0.333333333333333,
            "af_population": 0.25,
            "frechet_bounds": [-0.562770562770563, 0.437229437229437],
        },
    },
    # made up: products overflow int64
    {
        "id": "huge",
        "events1": 120000,
        "n1": 1200000,
        "events0": 148500,
        "n0": 1500000,
        "values": {
            "risk1": 0.1,
            "risk0": 0.099,
            "rd": 0.001,
            "rd_se": 0.000366696059427968,
            "rd_wald": [0.000281288930248423, 0.00171871106975158],
            "rd_newcombe": [0.000281559659742549, 0.00171898709546844],
            "rd_agresti_caffo": [0.000281419524075691, 0.00171884447512787],
            "rd_miettinen_nurminen": [0.000281545681767521, 0.00171897441497244],
            "rr": 1.01010101010101,
            "rr_log_wald": [1.0028350410686, 1.01741962418851],
            "rr_score_koopman": [1.00283474327568, 1.01741929109217],
            "rr_score_mn": [1.00283474193487, 1.01741929245224],
            "or": 1.01122334455668,
            "or_woolf": [1.00314830477443, 1.0193633859615],
            "or_score_mn": [1.0031483191029, 1.01936337140938],
            "fisher_p": 0.00637729653428124,
            "or_exact": [1.00313923077248, 1.01937121993052],
            "or_conditional_mle": 1.01122334037459,
            "chi2_pearson": [7.44419438997239, 0.00636413991387847],
            "chi2_yates": [7.43303228574678, 0.00640373456584473],
            "af_exposed": 0.01,
            "af_population": 0.00446927374301676,
            "frechet_bounds": [-0.455, 0.545],
        },
    },
]

STRATIFIED = [
    # CAMIS SAS/cmh: female, placebo (arm 1) v high dose (arm 0), by age group
    {
        "id": "camis_adcibc",
        "events1": [20, 8],
        "n1": [40, 12],
        "events0": [25, 4],
        "n0": [49, 10],
        "values": {
            "rd_mh": 0.0447583643122677,
            "rd_sato_se": 0.0958268049948873,
            "rd_sato": [-0.143058722231254, 0.23257545085579],
            "rd_mn_mh_weights": [-0.141794207088987, 0.228233447041221],
            "rr_mh": 1.09165651644336,
            "rr_mh_ci": [0.75337828534546, 1.58182678353518],
            "or_mh": 1.19381841596909,
            "or_mh_ci": [0.56713473303445, 2.51298735078597],
            "cmh": [0.216554988593172, 0.641677475171197],
            "cmh_corrected": [0.0762640184472629, 0.782425633280124],
        },
    },
    # Rothman, Greenland & Lash 2008 Table 15-1 (counts from metafor's tests)
    {
        "id": "rothman_tolbutamide",
        "events1": [8, 22],
        "n1": [106, 98],
        "events0": [5, 16],
        "n0": [120, 85],
        "values": {
            "rd_mh": 0.0349002693369182,
            "rd_sato_se": 0.0319026858872718,
            "rd_sato": [-0.0276278460122289, 0.0974283846860652],
            "rd_mn_mh_weights": [-0.0287092597946698, 0.100269600543513],
            "rr_mh": 1.32555532415511,
            "rr_mh_ci": [0.797907040146486, 2.20213236503511],
            "or_mh": 1.40314854342828,
            "or_mh_ci": [0.76251516811557, 2.58201530572897],
            "cmh": [1.19140018727645, 0.275047303784706],
            "cmh_corrected": [0.879666348806266, 0.348293080053713],
        },
    },
    # made up: a no-event stratum, an all-event stratum, a 1-v-1 stratum
    {
        "id": "sparse",
        "events1": [0, 4, 1, 6, 3],
        "n1": [8, 4, 1, 15, 9],
        "events0": [0, 3, 0, 2, 1],
        "n0": [6, 3, 1, 14, 12],
        "values": {
            "rd_mh": 0.202350047820741,
            "rd_sato_se": 0.0853668862350732,
            "rd_sato": [0.035034025327669, 0.369666070313812],
            "rd_mn_mh_weights": [0.0261697744395796, 0.3915539005599],
            "rr_mh": 2.14806201550388,
            "rr_mh_ci": [1.07978893653389, 4.27321513152561],
            "or_mh": 5.02445652173913,
            "or_mh_ci": [1.21769174366769, 20.7319820226492],
            "cmh": [5.15575188954356, 0.0231695019666119],
            "cmh_corrected": [3.83922531182111, 0.0500666489248725],
        },
    },
]


def assert_matches(found, values):
    for name, (value, tolerance) in found.items():
        expected = np.array(values[name], dtype=float)
        if name in ("rd_wald", "rd_agresti_caffo"):
            expected = expected.clip(-1, 1)
        assert np.array(value) == pytest.approx(expected, nan_ok=True, **tolerance), name


def assert_test_matches(test, expected):
    statistic, p_value = np.array(expected, dtype=float)
    assert test.statistic == pytest.approx(statistic, nan_ok=True, **CLOSED)
    assert test.p_value == pytest.approx(p_value, nan_ok=True, **RELATIVE)


def check_table(case):
    t, values = mr.Table2x2(**{name: case[name] for name in COUNTS}), case["values"]
    found = {
        "risk1": (t.risk1, CLOSED),
        "risk0": (t.risk0, CLOSED),
        "rd": (t.risk_difference().estimate, CLOSED),
        "rd_se": (t.risk_difference("wald").std_error, CLOSED),
        "rd_wald": (t.risk_difference("wald").conf_int(), CLOSED),
        "rd_newcombe": (t.risk_difference("newcombe").conf_int(), CLOSED),
        "rd_agresti_caffo": (t.risk_difference("agresti-caffo").conf_int(), CLOSED),
        "rd_miettinen_nurminen": (t.risk_difference().conf_int(), ROOT_DIFFERENCE),
        "rr": (t.risk_ratio().estimate, CLOSED),
        "rr_log_wald": (t.risk_ratio("wald").conf_int(), CLOSED),
        "rr_score_koopman": (t.risk_ratio("koopman").conf_int(), RELATIVE),
        "rr_score_mn": (t.risk_ratio().conf_int(), RELATIVE),
        "or": (t.odds_ratio().estimate, CLOSED),
        "or_woolf": (t.odds_ratio("wald").conf_int(), CLOSED),
        "or_score_mn": (t.odds_ratio().conf_int(), RELATIVE),
        "or_exact": (t.odds_ratio("exact").conf_int(), RELATIVE),
        "or_conditional_mle": (t.odds_ratio("exact").estimate, RELATIVE),
        "fisher_p": (t.fisher_exact().p_value, RELATIVE),
        "af_exposed": (t.attributable_fraction_exposed(), CLOSED),
        "af_population": (t.attributable_fraction_population(), CLOSED),
        "frechet_bounds": (t.frechet_bounds(), CLOSED),
    }
    assert_matches(found, values)
    assert_test_matches(t.chi_square(correction=False), values["chi2_pearson"])
    assert_test_matches(t.chi_square(), values["chi2_yates"])


def check_strata(case):
    strata = zip(*(case[name] for name in COUNTS), strict=True)
    common = mr.mantel_haenszel(mr.Table2x2(**dict(zip(COUNTS, s, strict=True))) for s in strata)
    found = {
        "rd_mh": (common.risk_difference().estimate, CLOSED),
        "rd_sato_se": (common.risk_difference().std_error, CLOSED),
        "rd_sato": (common.risk_difference().conf_int(), CLOSED),
        "rd_mn_mh_weights": (common.risk_difference("score").conf_int(), ROOT_DIFFERENCE),
        "rr_mh": (common.risk_ratio().estimate, CLOSED),
        "rr_mh_ci": (common.risk_ratio().conf_int(), CLOSED),
        "or_mh": (common.odds_ratio().estimate, CLOSED),
        "or_mh_ci": (common.odds_ratio().conf_int(), CLOSED),
    }
    assert_matches(found, case["values"])
    assert_test_matches(common.cmh_test(), case["values"]["cmh"])
    assert_test_matches(common.cmh_test(correction=True), case["values"]["cmh_corrected"])


@pytest.mark.parametrize("case", TABLES, ids=lambda case: case["id"])
def test_every_method_of_a_table_matches_its_reference(case):
    check_table(case)


@pytest.mark.parametrize("case", STRATIFIED, ids=lambda case: case["id"])
def test_every_stratified_method_matches_its_reference(case):
    check_strata(case)


@pytest.mark.parametrize(
    ("file", "key", "check"),
    [("tables.json", "tables", check_table), ("stratified.json", "examples", check_strata)],
)
def test_the_whole_reference_collection_matches(file, key, check):
    cases = json.loads(reference_file(file).read_text())[key]
    assert cases
    for case in cases:
        check(case)
