"""What a column's name hints at."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from utminer_core.basket_batch import CUSTOMER
from utminer_core.options import ReadOptions
from utminer_core.readers.rows.decoding import DISCOUNT_NAME
from utminer_core.readers.source import (
    DATE,
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    PRICE,
    QUANTITY,
    STATUS,
    STORE,
    UTILITY,
    VARIANT,
    base_role,
)
from utminer_core.readers.values.numerals import CURRENCY_CODES


def _names(stems: str, endings: str = "") -> frozenset[str]:
    return frozenset(stem + ending for stem in stems.split() for ending in endings.split() or [""])


_ID = "id no nr num number code key ref"
_BASKETS = "transaction trans txn tx basket order invoice receipt ticket bill cart session"
_ITEMS = "item product article"
_TITLES = _names(_ITEMS, "name title") | _names("label bezeichnung")
_DESCRIPTIONS = _names(_ITEMS, "description desc") | _names("description")
# For each role, the usual names in tiers, best first.
# A new name goes in a last tier, so that no file is read otherwise than it was.
USUAL_NAMES = {
    KEY: [
        _names(_BASKETS, _ID) | _names(f"{_BASKETS} tid bestellung rechnung beleg commande"),
        _names("salesorder sale sales purchase purchaseorder customerorder check visit", _ID)
        | _names("bestell rechnungs beleg bon auftrags", "nr nummer"),
    ],
    ITEM: [
        _names(f"{_ITEMS} stock sku", _ID) | _names("sku upc ean gtin barcode plu asin"),
        _names(f"{_ITEMS} items products skus artikel produkt produit"),
        _TITLES | _DESCRIPTIONS,
        _names("lineitem variant product item", "sku") | _names("artikelnr artikelnummer"),
        _names("lineitemname menuitem variantid"),
    ],
    UTILITY: [
        _names("utility utilities"),
        _names("profit margin revenue sales amount value total subtotal spend turnover")
        | _names("sales line net gross total item", "value amount total revenue profit sales")
        | _names("totalprice extendedprice amounts profits values betrag umsatz montant"),
    ],
    QUANTITY: [
        _names("quantity quantities qty units quantityordered quantitysold unitssold")
        | _names("orderquantity orderqty menge anzahl quantite"),
        _names("item product lineitem line sales sold", "quantity qty")
        | _names("quantitypurchased qtysold qtyordered"),
    ],
    PRICE: [
        _names("price prices unitprice priceeach priceperunit itemprice unitprofit")
        | _names("sellingprice saleprice preis einzelpreis prix"),
        _names("product sales lineitem article retail unitsales unitselling", "price")
        | _names("priceperitem priceunit prixunitaire"),
    ],
    LABEL: [_TITLES | _names("lineitemname"), _names(_ITEMS), _DESCRIPTIONS],
}
_ALL_USUAL_NAMES = frozenset().union(*(tier for tiers in USUAL_NAMES.values() for tier in tiers))
BASKET_IDS = _names(_BASKETS, _ID) | _names("id tid transaction invoice")
OTHER = "other"
# Parts of names, in many languages. The first that a name holds says what it is about.
_STEMS = {
    OTHER: "tax ^vat ^iva mwst ^tva impuesto imposto cost kosten custo(?!m) cout ship deliver "
    "freight frete envio livraison fee$ weight ^peso poids gewicht stock$ rating ^age$ birth due "
    "categor kategor group famil brand marca marque supplier vendor seller staff employee cashier "
    "vendedor zip postal phone year month week hour ^size color type$ productline class "
    "категор 类别 分类 成本",
    STATUS: "status statut estado stato durum void cancel refund storn anulad статус 状态",
    DATE: "date day$ time createdat datum fecha ^data tanggal tarih дата время 日期 时间 日付 日時",
    QUANTITY: "qty quantit quantid units$ pieces pcs counts?$ menge anzahl cantidad unidades qte "
    "qtd qta aantal antal ilosc adet miktar kuantitas jumlah soluong кол 数量 個数 수량",
    STORE: "store ^shop branch outlet filial tienda sucursal loja magasin negozio sklep toko "
    "магазин 门店 店舗 매장",
    UTILITY: "total amount amt$ revenue sales$ profit margin value betrag umsatz summe montant "
    "importe importo monto valor wartosc tutar thanhtien сумма выручка 金额 金額 금액",
    PRICE: "price preis prix precio preco prezzo prijs pris cena fiyat harga dongia "
    "цена 价 価 단가",
    CUSTOMER: "customer loyal buyer member household user client kunde klient musteri pelanggan "
    "клиент 顾客 客户 顧客 고객",
    LABEL: "name title descri bezeich libelle designation nombre ^nom nama nazwa назван наимен 名",
    ITEM: "item produ produt artic artik artigo sku dish menu prodot barang urun towar sanpham "
    "товар артикул 商品 产品 菜品 상품",
    KEY: f"{_BASKETS} trx bestell rechnung beleg auftrag ^bon commande factur fattur fatur faktur "
    "pedido venta venda vente orden ordin boleta nota cupom scontrin zamow paragon siparis struk "
    "pesanan hoadon donhang заказ чек 订单 訂單 单号 注文 伝票 주문",
}
_PATTERNS = {
    kind: re.compile(unicodedata.normalize("NFKD", "|".join(stems.split())))
    for kind, stems in _STEMS.items()
}
_ALSO_HINTS_AT = {LABEL: ITEM, UTILITY: PRICE, PRICE: UTILITY}
_CURRENCY = re.compile(rf"(?i)[\W_]+(in )?({CURRENCY_CODES})\W*$")
# How well a name suits a role. Usual names rank from USUAL down, by their tier.
USUAL, LEAST_USUAL, HINTED, NEUTRAL, AGAINST = 10, 3, 2, 0, -1


@lru_cache(1 << 16)
def folded_name(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(character for character in letters if character.isalnum())


@lru_cache(1 << 16)
def bare_name(name: str) -> str:
    """A folded name, also without a unit in brackets, as in "Amount (EUR)", or a currency."""
    name = _CURRENCY.sub("", name)
    return folded_name(re.sub(r"\s?[(\[][^()\[\]]{0,5}[)\]]\s*$", "", name).replace("#", "no"))


@lru_cache(1 << 16)
def name_kind(name: str) -> str | None:
    """What the parts of a name say that it is about: a role, `CUSTOMER` or `OTHER`."""
    bare = bare_name(name)
    if DISCOUNT_NAME.search(name):
        return OTHER
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.search(bare)), None)


def mentions(kind: str, name: str) -> bool:
    """Has the name a part of this kind, even if another says what it is about?"""
    return bool(_PATTERNS[kind].search(bare_name(name)))


def name_rank(role: str, name: str) -> float:
    for tier, names in enumerate(USUAL_NAMES[role]):
        if bare_name(name) in names:
            return USUAL - tier
    if (kind := name_kind(name)) is None:
        return NEUTRAL
    return HINTED if kind == role else HINTED - 0.5 if _ALSO_HINTS_AT.get(kind) == role else AGAINST


def best_named(role: str, names: Sequence[str], least: float = HINTED) -> list[str]:
    """Those of the names that suit a role best, if they reach a rank."""
    best = max([least, *(name_rank(role, name) for name in names)])
    return [name for name in names if name_rank(role, name) == best]


def join_columns(table: Sequence[str], item: str) -> list[str]:
    """An item table's columns that could be its items: named as in the lines, or as usual."""
    alike = [name for name in table if folded_name(name) == folded_name(item)]
    return alike or best_named(ITEM, table, USUAL - 1)


def option_for(role: str) -> str:
    return LEVEL if role == LEVEL else f"{base_role(role)}_col"


def numbered_roles(role: str, names: Sequence[str]) -> dict[str, str]:
    return {f"{role} {at}" if at > 1 else role: name for at, name in enumerate(names, 1)}


def given_names(reading: ReadOptions) -> dict[str, str]:
    """The columns that the user named, by role."""
    keys = numbered_roles(KEY, reading.key_names) | numbered_roles(VARIANT, reading.variant_col)
    others = {role: getattr(reading, f"{role}_col") for role in USUAL_NAMES if role != KEY}
    return keys | {role: name for role, name in (others | {LEVEL: reading.level}).items() if name}


def familiar_names(row: Sequence[str], reading: ReadOptions) -> int:
    """How much a row looks like the header."""
    given = set(map(folded_name, given_names(reading).values()))
    given -= set(map(str, range(1, len(row) + 1)))  # columns by number, where there is no header
    return sum(
        bare_name(cell) in _ALL_USUAL_NAMES or folded_name(cell) in given
        for cell in set(row)
        if cell
    )
