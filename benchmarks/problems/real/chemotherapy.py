"""Twelve weeks of chemotherapy, on libRoadRunner: the tumour against the cost of the course.

Each week has two variables: the dose of a cytotoxic drug, and the dose of a growth factor two
days later, which helps the bone marrow to recover. The marrow is a chain of maturing cells with
feedback, in the form of Friberg's model. The tumour has a sensitive and a resistant part, and the
drug's effect on it saturates. The coefficients are made up, and describe no real drug. Three
patients, who differ in clearance and in their marrow, get the same course.

The objectives are the patients' mean change in the tumour (powers of ten) and the cost of the
drugs (thousands). The two constraints hold for the worst patient. One keeps the lowest count of
neutrophils above 10⁹ a litre, and one limits the days with a low count.
"""

import numpy as np

from benchmarks.problems.base import Opened, Problem

WEEKS = 12
BOOST_DAY = 2
SAMPLES_A_DAY = 4
MAX_DOSES = np.array([70.0, 1.0])  # mg/m² of the drug, and syringes of the growth factor
PRICES = np.array([0.015, 1.5])
PATIENTS = [
    {"clearance": 1.5, "baseline": 5.0, "transit_time": 4.5, "toxicity": 0.032},
    {"clearance": 1.1, "baseline": 4.2, "transit_time": 5.2, "toxicity": 0.030},
    {"clearance": 1.8, "baseline": 3.6, "transit_time": 3.8, "toxicity": 0.042},
]
MIN_COUNT = 1.0
LOW_COUNT = 1.5
MAX_LOW_DAYS = 14
REFERENCE = (-0.5, 18.0)
IDEAL = (-1.9, 1.5)

# Times are in days. Cells are relative to their numbers before the course.
MODEL = """
drug' = -clearance * drug
factor' = -0.4 * factor

rate := 4 / transit_time
boost := factor / (0.5 + factor)
maturing := rate * (1 + 0.5 * boost)
stem' = stem * (rate * (1 + 0.8 * boost) * (1 - toxicity * drug) * blood^-0.17 - maturing)
young' = maturing * (stem - young)
middle' = maturing * (young - middle)
old' = maturing * (middle - old)
blood' = maturing * old - rate * blood

growth := 0.004 * ln(100 / (sensitive + resistant))
kill := 1.1 * drug / (30 + drug)
sensitive' = (growth - kill) * sensitive
resistant' = (growth - 0.25 * kill) * resistant

drug = 0; factor = 0; stem = 1; young = 1; middle = 1; old = 1; blood = 1
sensitive = 0.99; resistant = 0.01
clearance = 1; baseline = 1; transit_time = 1; toxicity = 0
"""


def make() -> Problem:
    import antimony
    import roadrunner

    antimony.loadAntimonyString(MODEL)
    body = roadrunner.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    body.integrator.relative_tolerance = 1e-6
    body.integrator.absolute_tolerance = 1e-9
    body.integrator.stiff = False
    body.timeCourseSelections = ["blood"]

    def treat(patient: dict[str, float], doses: np.ndarray) -> tuple[float, np.ndarray]:
        """The tumour at the end, and each day's lowest count of neutrophils."""
        body.resetAll()
        for name, value in patient.items():
            body[name] = value
        blood = []
        for week in doses:
            for name, dose, days in zip(
                ("drug", "factor"), week, (BOOST_DAY, 7 - BOOST_DAY), strict=True
            ):
                body[name] += dose
                blood.append(np.array(body.simulate(0, days, SAMPLES_A_DAY * days + 1))[1:])
        counts = patient["baseline"] * np.vstack(blood).reshape(-1, SAMPLES_A_DAY).min(axis=1)
        return body["sensitive"] + body["resistant"], counts

    def simulate(x: np.ndarray) -> tuple[np.ndarray, dict]:
        doses = MAX_DOSES * x.reshape(WEEKS, -1)
        tumours, counts = map(np.array, zip(*(treat(p, doses) for p in PATIENTS), strict=True))
        objectives = [np.log10(tumours).mean(), (doses @ PRICES).sum()]
        low_days = (counts < LOW_COUNT).sum(axis=1).max()
        responses = {"tumour": objectives[0], "counts": counts, "low_days": low_days}
        return np.array([*objectives, MIN_COUNT - counts.min(), low_days - MAX_LOW_DAYS]), responses

    drug_price, factor_price = MAX_DOSES * PRICES
    derived = {"cost": f"{drug_price} * sum(x[::2]) + {factor_price} * sum(x[1::2])"}
    limits = [f"counts >= {MIN_COUNT}", f"low_days <= {MAX_LOW_DAYS}"]
    opened = Opened(simulate, derived, "-tumour, -cost", limits)
    return Problem(
        WEEKS * len(MAX_DOSES),
        2,
        opened.function,
        opened=opened,
        reference=REFERENCE,
        ideal=IDEAL,
        num_constraints=2,
    )
