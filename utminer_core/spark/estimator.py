"""`pyspark.ml` classes, after the conventions of FPGrowth."""

import posixpath
from typing import Any, Self

from pyspark.ml import Estimator, Model
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import HasPredictionCol
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsReader,
    DefaultParamsWritable,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame
from pyspark.sql.types import ArrayType

from utminer_core.errors import InputError, quoted
from utminer_core.options import DEFAULT_MAX_ITEMSETS
from utminer_core.options.flags import QUESTION, READING, RUNNING, Flag
from utminer_core.spark.api import mine
from utminer_core.spark.session.versions import metadata_owner, without_pyspark_noise
from utminer_core.spark.transform import with_itemsets_held

MODEL_FORMAT = 1
# Saved pipelines name their stages' classes, so these must carry their public module.
_PUBLIC_MODULE = "utminer_core.spark"


def _threshold(value: Any) -> Any:
    return value if type(value) in (int, float) else str(value)  # a Decimal must survive JSON


def _items(values: Any) -> list[str]:
    return [values] if isinstance(values, str) else list(map(str, TypeConverters.toList(values)))


def _camel_case(keyword: str) -> str:
    first, *others = keyword.split("_")
    return first + "".join(map(str.title, others))


_CONVERTERS = {int: TypeConverters.toInt, bool: TypeConverters.toBoolean, list[str]: _items}
# The flag behind each Param, by the Param's name.
_FLAGS = {
    "itemsCol": Flag("item_col", str, None, "The column of lists of items."),
    "utilitiesCol": Flag("utility_col", str, None, "The column of the items' utilities."),
    **{_camel_case(flag.name): flag for flag in (*QUESTION.flags, *READING.only("decimals").flags)},
    "numPartitions": RUNNING.only("partitions").flags[0],
}


class _UTMinerParams(HasPredictionCol):
    """The Params that the estimator and its model share. `_add_param` gives it each of them."""

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(
            itemsCol="items",
            utilitiesCol="utilities",
            closed=False,
            maximal=False,
            maxItemsets=DEFAULT_MAX_ITEMSETS,
        )

    def _value(self, name: str) -> Any:
        return self.getOrDefault(name) if self.isDefined(name) else None


class UTMinerModel(Model, _UTMinerParams, MLWritable, MLReadable["UTMinerModel"]):
    """The mined `itemsets`. `transform` adds those that each basket holds, best first."""

    __module__ = _PUBLIC_MODULE

    def __init__(self, itemsets: DataFrame) -> None:
        super().__init__()
        self._itemsets = itemsets

    @property
    def itemsets(self) -> DataFrame:
        """The columns `items`, `utility` and `support`."""
        return self._itemsets

    def _transform(self, dataset: DataFrame) -> DataFrame:
        items, prediction = self._value("itemsCol"), self.getPredictionCol()
        if items not in dataset.columns:
            raise InputError(f"the data has no column {quoted(items)}; set itemsCol")
        if prediction in dataset.columns:
            raise InputError(
                f"the data already has a column {quoted(prediction)}; set predictionCol"
            )
        if not isinstance(dataset.schema[items].dataType, ArrayType):
            raise InputError(f"the column {quoted(items)} must hold lists of items; set itemsCol")
        with without_pyspark_noise():
            return with_itemsets_held(dataset, items, self._itemsets, prediction)

    def write(self) -> MLWriter:
        return _ModelWriter(self)

    @classmethod
    def read(cls) -> MLReader["UTMinerModel"]:
        return _ModelReader()


class UTMiner(
    Estimator[UTMinerModel], _UTMinerParams, DefaultParamsWritable, DefaultParamsReadable["UTMiner"]
):
    """Mines baskets with list columns: `UTMiner(minUtility="0.5%").fit(baskets).itemsets`.

    Each Param is a keyword here, and has a getter and a setter; `explainParams()` lists them.
    """

    __module__ = _PUBLIC_MODULE

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self.setParams(**params)

    def setParams(self, **params: Any) -> Self:
        for name in params:
            if not self.hasParam(name):
                raise TypeError(f"UTMiner has no Param {name!r}")
        return self._set(**params)

    def _fit(self, dataset: DataFrame) -> UTMinerModel:
        itemsets = mine(dataset, **{flag.name: self._value(name) for name, flag in _FLAGS.items()})
        return self._copyValues(UTMinerModel(itemsets)._resetUid(self.uid))


def _add_param(name: str, flag: Flag) -> None:
    convert = _CONVERTERS.get(
        flag.kind, TypeConverters.toString if name.endswith("Col") else _threshold
    )
    meaning = flag.help.removesuffix(" Repeatable.")
    setattr(_UTMinerParams, name, Param(Params._dummy(), name, meaning, convert))
    setattr(_UTMinerParams, f"get{name[0].upper()}{name[1:]}", lambda self: self._value(name))
    _add_setter(UTMiner, name)


def _add_setter(owner: type, name: str) -> None:
    setattr(
        owner, f"set{name[0].upper()}{name[1:]}", lambda self, value: self._set(**{name: value})
    )


for _name, _flag in _FLAGS.items():
    _add_param(_name, _flag)
_add_setter(UTMiner, "predictionCol")
_add_setter(UTMinerModel, "predictionCol")
_add_setter(UTMinerModel, "itemsCol")


class _ModelWriter(MLWriter):
    """Saves a model's itemsets and metadata."""

    def __init__(self, model: UTMinerModel) -> None:
        super().__init__()
        self._model = model

    def saveImpl(self, path: str) -> None:
        self._model.itemsets.write.parquet(posixpath.join(path, "data"))
        DefaultParamsWriter.saveMetadata(
            self._model, path, metadata_owner(self.sparkSession), {"formatVersion": MODEL_FORMAT}
        )


class _ModelReader(MLReader[UTMinerModel]):
    """Loads a saved model."""

    def load(self, path: str) -> UTMinerModel:
        metadata = DefaultParamsReader.loadMetadata(path, metadata_owner(self.sparkSession))
        if metadata.get("formatVersion") != MODEL_FORMAT:
            raise InputError(
                f"{path} is not a UTMinerModel of format {MODEL_FORMAT}; upgrade utminer"
            )
        itemsets = self.sparkSession.read.parquet(posixpath.join(path, "data"))
        model = UTMinerModel(itemsets)._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(model, metadata)
        return model
