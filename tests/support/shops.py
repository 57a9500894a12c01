"""Made-up shops of many kinds, and their exports, with the answer that each should give."""

import csv
import io
import random
import uuid
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

# For each kind: items on sale, mean lines in a basket, and the quantities to draw from.
KINDS = {
    "cafe": (25, 1.7, [1] * 6 + [2, 2, 3]),
    "restaurant": (80, 5, [1] * 5 + [2, 2, 3, 4]),
    "grocer": (600, 9, [1] * 8 + [2, 2, 2, 3, 4, 6]),
    "web shop": (150, 1.4, [1] * 7 + [2, 3]),
    "wholesaler": (300, 12, [1, 2, 3, 4, 6, 6, 12, 12, 24, 48]),
}
_COLUMNS = (
    "key item name quantity price total row line date time store customer staff category "
    "payment order_total tax_rate currency"
)
_HEADERS = {
    "English": "order_id sku product_name quantity unit_price amount id line date time store "
    "customer_id cashier category payment order_value tax_rate currency",
    "Spanish": "id_venta id_producto nombre cantidad precio_unitario importe id linea fecha hora "
    "tienda id_cliente vendedor categoria pago total_venta iva moneda",
    "Russian": "Чек Артикул Наименование Количество Цена Сумма N Строка Дата Время Магазин Клиент "
    "Кассир Категория Оплата Итог НДС Валюта",
    # Of this one the hints know nothing.
    "Finnish": "kuitti tuote nimi määrä hinta summa tunnus rivi päivä kello myymälä asiakas "
    "myyjä ryhmä maksu yhteensä alv valuutta",
}
HEADERS = (*_HEADERS, "nonsense", "none")
_DECOYS = _COLUMNS.split()[6:]
_AMOUNTS = ("total", "quantity price", "quantity price total", "quantity total")


class Export(NamedTuple):
    text: str
    baskets: int
    items: int
    total: Decimal


def export(seed, header, only=None):
    """An export of a few hundred lines. `only` has the English names of the columns to keep."""
    dice = random.Random(seed)
    lines = _lines(dice)
    columns = ["key", *dice.choice(["item", "name", "item name"]).split()]
    columns += dice.choice(_AMOUNTS).split() + dice.sample(_DECOYS, dice.randint(0, 7))
    if lines[0]["restarts"]:
        columns += {"date"} - set(columns)
    dice.shuffle(columns)
    if only:
        english = dict(zip(_HEADERS["English"].split(), _COLUMNS.split(), strict=True))
        columns = [english[name] for name in only]
    names = dict(zip(_COLUMNS.split(), _HEADERS.get(header, _COLUMNS).split(), strict=True))
    if header == "nonsense":
        names = {
            name: "z" + "".join(dice.sample("xjqwk", 4)) + chr(65 + at)
            for at, name in enumerate(names)
        }
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([[names[column] for column in columns]] * (header != "none"))
    writer.writerows([line[column] for column in columns] for line in lines)
    baskets, items = ({line[column] for line in lines} for column in ("basket", "item"))
    return Export(text.getvalue(), len(baskets), len(items), sum(line["total"] for line in lines))


def _catalogue(dice, size):
    def word():
        return "".join(dice.choice("bdfklmnprst") + dice.choice("aeiou") for _ in range(3))

    code = dice.choice(["{}", "P{:04}", "40063813{:05}", "{:05}"]).format
    first, in_cents = dice.choice([1, 101, 20001]), dice.random() < 0.8
    categories = [word().title() for _ in range(6)]
    return [
        {
            "item": code(first + number),
            "name": f"{word().title()} {word()}",
            "category": dice.choice(categories),
            "price": Decimal(dice.randint(50, 4000)) / 100
            if in_cents
            else 50 * dice.randint(2, 90),
        }
        for number in dice.sample(range(2 * size), size)
    ]


def _lines(dice):
    size, mean, quantities = KINDS[dice.choice(list(KINDS))]
    catalogue = _catalogue(dice, size)
    weights = [1 / (rank + 3) for rank in range(size)]
    style = dice.choice(["{}", "{}", "INV-{:06}", "uuid", "restarts"])
    dates = dice.choice(["%Y-%m-%d", "%d/%m/%Y", "%Y-%m-%d %H:%M:%S"])
    wanted, lines = dice.randint(200, 700), []
    moment, number, basket = datetime(2026, 3, 13, 8), dice.choice([0, 53000]), 0
    while len(lines) < wanted:
        moment += timedelta(seconds=dice.randint(60, int(2500 * mean)))
        if moment.hour > 19:
            moment = moment.replace(hour=8) + timedelta(days=1)
            number *= style != "restarts"
        number, basket = number * (style != "restarts" or basket > 0) + 1, basket + 1
        key = {"uuid": uuid.UUID(int=dice.getrandbits(128)), "restarts": number}
        shared = {
            "basket": basket,
            "restarts": style == "restarts",
            "key": key.get(style) or style.format(number),
            "date": moment.strftime(dates),
            "time": moment.strftime("%H:%M"),
            "store": dice.choice(["North", "South", "Mall"]),
            "customer": dice.randint(1000, 1090),
            "staff": dice.randint(11, 17),
            "payment": dice.choice(["cash", "card"]),
            "currency": "EUR",
        }
        count = 1 + int(dice.expovariate(1 / (mean - 0.6)))
        bought = {one["item"]: one for one in dice.choices(catalogue, weights, k=count)}.values()
        own = [one | shared | {"quantity": dice.choice(quantities)} for one in bought]
        for place, line in enumerate(own, 1):
            line |= {"total": line["quantity"] * line["price"], "line": place}
            line |= {"row": len(lines) + place, "tax_rate": dice.choice(["0.07", "0.19"])}
        lines += [line | {"order_total": sum(one["total"] for one in own)} for line in own]
    return lines[:: dice.choice([1, 1, -1])]
