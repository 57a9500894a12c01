from dataclasses import fields
from pathlib import Path

import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.linalg import Vectors

from utminer_core.options import Question
from utminer_core.spark import UTMiner, UTMinerModel

pytestmark = pytest.mark.spark
B = [([1, 2, 3], [2, 3, 4]), ([1, 2], [4, 6]), ([2, 3], [1, 4]), ([4], [7])]
HELD = [[[1, 2], [2, 3], [2]], [[1, 2], [2]], [[2, 3], [2]], []]


@pytest.fixture
def baskets(spark):
    return spark.createDataFrame(B, "skus array<long>, utilities array<long>")


def held(model, baskets):
    return [row.bundles for row in model.transform(baskets).collect()]


@pytest.mark.usefixtures("spark")
def test_params(tmp_path):
    miner = UTMiner(minUtility="0.5%", contains=[3]).setMaxLength(2)
    miner.save(str(tmp_path / "miner"))
    loaded = UTMiner.load(str(tmp_path / "miner"))
    assert (
        loaded.getMinUtility(),
        loaded.getContains(),
        loaded.getMaxLength(),
        loaded.getTopK(),
    ) == ("0.5%", ["3"], 2, None)
    with pytest.raises(TypeError, match="minUtilty"):
        UTMiner(minUtilty=1)


@pytest.mark.spark35
def test_fit_transform_save_and_load_in_a_pipeline(baskets, tmp_path):
    miner = UTMiner(itemsCol="skus", minUtility=99, predictionCol="bundles", numPartitions=2)
    Pipeline(stages=[miner]).fit(baskets, {miner.minUtility: 10}).save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    assert held(loaded, baskets) == HELD
    assert loaded.stages[0].getMinUtility() == 10


def test_model_format_1_still_opens_whole(baskets):
    model = UTMinerModel.load(str(Path(__file__).parent / "model_format_1"))
    assert sorted(map(tuple, model.itemsets.collect())) == [
        ([1, 2], 15, 2),
        ([2], 10, 3),
        ([2, 3], 12, 2),
    ]
    assert held(model, baskets) == HELD


def test_every_part_of_the_question_is_a_param_with_the_same_default():
    estimator = UTMiner()
    for option in fields(Question):
        first, *rest = option.name.split("_")
        param = first + "".join(map(str.title, rest))
        assert option.metadata["help"][:20] in estimator.explainParam(param)
        assert getattr(estimator, f"get{param[0].upper()}{param[1:]}")() == (
            None if option.default == () else option.default
        )


def test_transform_takes_any_kind_of_basket_and_keeps_other_columns(spark):
    model = UTMinerModel.load(str(Path(__file__).parent / "model_format_1"))
    data = [([2.0, None, 1.0, 2.0, 9.5], Vectors.dense(1)), (None, Vectors.dense(2))]
    found = model.transform(spark.createDataFrame(data, ["skus", "features"])).collect()
    assert [(row.features[0], row.bundles) for row in found] == [(1, [[1, 2], [2]]), (2, [])]
