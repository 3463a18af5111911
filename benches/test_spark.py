"""The Spark job beside the same diagnosis as a pandas UDF, on two executors of one core each."""

import os
import sys

import numpy as np
import pandas as pd
import pyspark
import pytest
from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

import faultwise.spark
from faultwise.diagnosis import Model

ERRORS, PARTS, START, HOURS = 10_000_000, 50_000, 1_767_225_600, 2160
PERMANENT, TRANSIENT, HIDES = 1e-5, 1e-3, 0.9
MODEL = Model(PERMANENT, TRANSIENT, permanent_hides=HIDES, join_bursts=False)
UNTIL = START + HOURS * 3600 - 1

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def errors(folder):
    """Bursts of ten errors on average, in order of time, and a few parts with most of them."""
    random = np.random.default_rng(0)
    bursts = np.sort(random.integers(HOURS * 3600 - 60, size=ERRORS // 10))
    parts = (PARTS * random.random(len(bursts)) ** 3).astype(int)
    burst = np.sort(random.integers(len(bursts), size=ERRORS))
    times = (
        (START + bursts[burst] + random.integers(60, size=ERRORS)).astype("M8[s]").astype("M8[us]")
    )
    names = pd.Categorical.from_codes(parts[burst], [f"part{n}" for n in range(PARTS)])
    table = pd.DataFrame({"component": names, "time": pd.to_datetime(times, utc=True)})
    table.to_parquet(folder / "errors.parquet", row_group_size=10**6)
    os.environ.update(SPARK_HOME=os.path.dirname(pyspark.__file__), SPARK_SCALA_VERSION="2.13")
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    builder = SparkSession.builder.master("local-cluster[2,1,4096]").config(
        "spark.executor.memory", "4g"
    )
    builder = builder.config("spark.ui.enabled", False).config("spark.sql.shuffle.partitions", 2)
    session = builder.config("spark.ui.showConsoleProgress", False).getOrCreate()
    yield session.read.parquet(str(folder / "errors.parquet"))
    session.stop()


def ours(errors):
    return faultwise.spark.diagnose(errors, model=MODEL, until=UNTIL).select(
        "component", "log_odds"
    )


def as_udf(errors, reduced):
    """The odds recursion with silences in closed form, and no holds or reasons."""
    passes, fails = HIDES / (1 - PERMANENT - TRANSIENT), (1 - HIDES) / TRANSIENT
    floor, last = passes * PERMANENT / (1 - passes), UNTIL // 3600

    def part(rows):
        hours = np.unique(rows["hour"].to_numpy())
        decays = passes ** (np.diff(hours, append=last + 1) - 1.0)
        odds = floor
        for decay in decays.tolist():
            odds = min(floor + decay * (fails * (odds + PERMANENT) - floor), 1e300)
        return pd.DataFrame({"component": rows["component"].iloc[:1], "log_odds": np.log(odds)})

    hours = errors.select("component", sql.floor(sql.unix_seconds("time") / 3600).alias("hour"))
    grouped = (hours.distinct() if reduced else hours).groupBy("component")
    return grouped.applyInPandas(part, "component string, log_odds double")


def test_faultwise(measure, errors):
    assert len(measure("spark", "faultwise.spark", lambda: ours(errors).toArrow(), 3)) > 0.9 * PARTS


def test_handing_over(measure, errors):
    """No peer, but the floor for any: Spark reads the rows and hands them to Python."""
    idle = errors.mapInArrow(lambda batches: (batch[:1] for batch in batches), errors.schema)
    assert measure("spark", "handing the rows to Python", idle.count, 3)


@pytest.mark.parametrize("reduced", [False, True])
def test_pandas_udf(measure, errors, reduced):
    name = "pandas UDF, after distinct" if reduced else "pandas UDF"
    theirs = measure("spark", name, lambda: as_udf(errors, reduced).toArrow(), 1).to_pandas()
    both = theirs.merge(ours(errors).toArrow().to_pandas(), on="component", validate="1:1")
    usual = both[both["log_odds_x"] < 30]
    assert len(both) == len(theirs)
    assert np.isclose(usual["log_odds_x"], usual["log_odds_y"], rtol=1e-6).mean() > 0.999
