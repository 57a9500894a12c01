"""A small export for each recipe. In all, one order has two teas and a bun, and one has a tea."""

import json

import pytest

import utminer_core
from utminer_core.readers.columns.known_exports import recipes

from support.advice import figures
from support.data import utilities

GA4_EVENTS = [
    {
        "event_name": event,
        "ecommerce": {"transaction_id": order},
        "items": [
            {"item_id": name[0], "item_name": name, "price": 1, "item_revenue": revenue}
            for name, revenue in items.items()
        ],
    }
    for event, order, items in (
        ("view_item", "(not set)", {"jam": None}),
        ("purchase", "1", {"tea": 4, "bun": 3}),
        ("purchase", "2", {"tea": 2}),
    )
]
SAMPLES = {
    "Shopify's orders": (
        "Name,Subtotal,Total,Lineitem quantity,Lineitem name,Lineitem price,Lineitem sku,"
        "Receipt Number / #1,7.00,8.00,2,tea,2.00,, / #1,,,1,bun,3.00,, / #2,2.00,3.00,1,tea,2.00,,"
    ),
    "WooCommerce's Advanced Order Export": (
        "Order Number,Order Date,Order Total Amount,SKU,Item #,Item Name,Quantity (- Refund),"
        "Item Cost / 1,2025-01-01 10:00,8,,1,tea,2,2 / 1,2025-01-01 10:00,8,B1,2,bun,1,3 / "
        "2,2025-01-02 09:00,3,,1,tea,1,2"
    ),
    "WooCommerce's orders report": (
        'Date,Order #,Status,Product(s),Items sold,Net Sales / d,1,completed,"2× tea, 1× bun",3,7'
        " / d,2,completed,1× tea,1,2 / d,3,cancelled,1× bun,1,3"
    ),
    "Square's item details": (
        "Date,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Discounts,Net Sales,Tax,"
        "Transaction ID,Payment ID / 2025-01-01,Hot,tea,2,Regular,,$5.00,-$1.00,$4.00,$0,T1,P1 / "
        "2025-01-01,Food,bun,1,Regular,,$3.00,$0.00,$3.00,$0,T1,P1 / "
        "2025-01-02,Hot,tea,1,Regular,,$2.00,$0.00,$2.00,$0,T2,P2"
    ),
    "Etsy's sold order items": (
        "Sale Date,Item Name,Quantity,Price,Discount Amount,Item Total,Transaction ID,Listing ID,"
        "Order ID,SKU / 01/01/25,tea,2,2.00,0.00,4,901,11,1, / 01/01/25,bun,1,3.00,,3,902,12,1, / "
        "01/02/25,tea,1,2.00,0.00,2,903,11,2,"
    ),
    "Amazon's all orders": (
        "amazon-order-id,merchant-order-id,product-name,sku,asin,quantity,item-price,"
        "item-promotion-discount / 1,1,tea,T,B01,2,4.00, / 1,1,bun,B,B02,1,3.00, / "
        "3,3,bun,B,B02,0,, / 2,2,tea,T,B01,1,2.00,"
    ).replace(",", "\t"),
    "Amazon's order report": (
        "order-id,order-item-id,sku,product-name,quantity-purchased,item-price / "
        "1,7,T,tea,2,4.00 / 1,8,B,bun,1,3.00 / 2,9,T,tea,1,2.00"
    ),
    "eBay's transaction report": (
        "Transaction report / Seller,shop /  / Transaction creation date,Type,Order number,"
        "Net amount,Item ID,Transaction ID,Item title,Quantity,Item subtotal / "
        "d,Order,1,6.1,--,--,--,--,7 / d,Order,1,--,11,5,tea,2,4 / d,Order,1,--,12,6,bun,1,3 / "
        "d,Order,2,1.7,11,7,tea,1,2 / d,Payout,--,-7.8,--,--,--,--,--"
    ),
    "eBay's orders report": (
        "Sales Record Number,Order Number,Item Number,Item Title,Quantity,Sold For,Total Price / "
        "1,1-1,,,3,$7.00,$9.00 / 1,1-1,11,tea,2,$2.00, / 1,1-1,12,bun,1,$3.00, / "
        "2,1-2,11,tea,1,$2.00,$4.00 /  / 2 record(s) downloaded,from May / Seller ID : shop"
    ),
    "Shopee's orders": (
        "Order ID,Order Status,Product Name,SKU Reference No.,Variation Name,Original Price,"
        "Deal Price,Quantity,Product Subtotal,Total Discount(PHP) / A,Completed,tea,,,3,2,2,4,2 / "
        "A,Completed,bun,,,3,3,1,3,0 / B,Completed,tea,,,3,2,1,2,1 / C,Cancelled,tea,,,3,2,1,2,1"
    ),
    "Shopee's orders, in Indonesian": (
        "No. Pesanan,Status Pesanan,Nama Produk,Nama Variasi,Harga Setelah Diskon,Jumlah / "
        "A,Selesai,tea,,2,2 / A,Selesai,bun,,3,1 / B,Selesai,tea,,2,1 / C,Batal,tea,,2,1"
    ),
    "Lazada's orders": (
        "orderItemId,sellerSku,orderNumber,paidPrice,unitPrice,itemName,variation,status / "
        "71,T,1,2.5,2,tea,,delivered / 72,T,1,2.5,2,tea,,delivered / 73,B,1,3.5,3,bun,,delivered / "
        "74,T,2,3,2,tea,,shipped / 75,B,3,4,3,bun,,canceled"
    ),
    "TikTok Shop's orders": (
        "Order ID,Order Status,Seller SKU,Product Name,Variation,Quantity,SKU Seller Discount,"
        "SKU Subtotal After Discount,Order Amount / Platform unique order ID.,a,b,c,d,e,f,g,h / "
        "1,Completed,T,tea,Default,2,1,4,9 / 1,Completed,B,bun,Default,1,0,3,9 / "
        "2,Shipped,T,tea,Default,1,0,2,4 / 3,Canceled,T,tea,Default,1,0,2,4"
    ),
    "Loyverse's receipts by item": (
        "Date,Receipt number,Receipt type,SKU,Item,Variant,Quantity,Gross sales,Discounts,"
        "Net sales,Gross profit,POS,Status / d,1-1,Sale,10,tea,,2,5,1,4,2,1,Closed / "
        "d,1-1,Sale,11,bun,,1,3,0,3,1,1,Closed / d,1-2,Sale,10,tea,,1,2,0,2,1,1,Closed / "
        "d,1-3,Sale,10,tea,,1,2,0,2,1,1,Cancelled"
    ),
    "Loyverse's receipts": (
        "Date,Receipt number,Receipt type,Net sales,Description,POS,Status / "
        'd,1-1,Sale,7,"2 x tea, 1 x bun",1,Closed / d,1-2,Sale,2,1 x tea,1,Closed / '
        "d,1-3,Sale,2,1 x tea,1,Cancelled"
    ),
    "Toast's item selection details": (
        "Order Id,Order #,Sent Date,Item Selection Id,Menu Item,Gross Price,Discount,Net Price,Qty,"
        "Void? / 901,1,4/1/25 7:05 PM,1,tea,4,0,4,2,False / 901,1,4/1/25 7:09 PM,2,bun,4,1,3,1,"
        "False / 902,1,4/2/25 1:00 PM,3,tea,2,0,2,1,False / 902,1,4/2/25 1:00 PM,4,jam,5,0,5,1,True"
    ),
    "Lightspeed Retail's sales history": (
        "Date,Receipt Number,Line Type,Quantity,Subtotal,Discount,Total,Paid,Details,Status,Sku / "
        "d,1,Sale,3,7,0,8,,2 X tea + 1 X bun,CLOSED, / d,1,Sale Line,2,4,1,4.6,,tea,CLOSED,T / "
        "d,1,Sale Line,1,3,0,3.4,,bun,CLOSED,B / d,1,Payment,,,,,8,Cash,CLOSED, / "
        "d,2,Sale Line,1,2,0,2.3,,tea,CLOSED,T / d,3,Sale Line,1,2,0,2.3,,tea,VOIDED,T"
    ),
    "Odoo's orders": (
        "Order Reference,Total,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit Price,"
        "Order Lines/Subtotal / S1,8,tea,2,2.5,4 / ,,bun,1,3,3 / S2,2.3,tea,1,2,2"
    ),
    "Odoo's orders, without subtotals": (
        "Order Reference,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit Price,"
        "Order Lines/Discount (%) / S1,tea,2,2.5,20 / ,bun,1,3,0 / S2,tea,1,2,"
    ),
    "Tally's vouchers": (
        "Voucher Number,Ledger Name,Ledger Amount,Item Name,Billed Quantity,Item Rate,Item Amount"
        " / 1,Cash,7,,,, / 1,Sales,7,tea,2,2,4 / 1,,,bun,1,3,3 / 2,Cash,2,,,, / 2,Sales,2,tea,1,2,2"
    ),
    "Google Analytics 4, an exploration": (
        "# ------ / # Shop / # ------ /  / Transaction ID,Item name,Items purchased,Item revenue / "
        ",,4,9 / 1,tea,2,4 / 1,bun,1,3 / 2,tea,1,2 / (not set),jam,0,0"
    ),
    "Google Analytics 4, the events in BigQuery": " / ".join(map(json.dumps, GA4_EVENTS)),
}


def by_name(result):
    return {
        tuple(sorted(result.labels.get(item, item) for item in items)): utility
        for items, utility in utilities(result).items()
    }


@pytest.mark.parametrize("recipe", recipes(), ids=lambda recipe: recipe["name"])
def test_each_recipe(write, cli, recipe):
    path = write(SAMPLES[recipe["name"]], "export")
    prices = {"tea": 2, "bun": 3} if "item_quantities" in recipe else None
    result = utminer_core.mine(path, prices=prices)
    assert by_name(result) == {("tea",): 6, ("bun", "tea"): 7, ("bun",): 3}
    assert len(result.manifest["warnings"]) == ("footer" in recipe)
    assert f"is known as {recipe['name']}" in cli("inspect", path, "--budget", 0).err


def test_exports_of_several_systems_on_both_engines(mine, write):
    systems = ("Shopify's orders", "Amazon's all orders", "Lazada's orders", "Tally's vouchers")
    files = [write(SAMPLES[name], f"{at}.csv") for at, name in enumerate(systems)]
    assert figures(mine(files, min_utility=1))[2] == 36


def test_flags_win_over_a_recipe(write):
    path = write(SAMPLES["Toast's item selection details"], "in.csv")
    assert figures(utminer_core.mine(path, utility_col="Gross Price")) == (2, 2, 10)
    assert figures(utminer_core.mine(path, where="Void?=true")) == (1, 1, 5)
    named = {"transaction_col": "Order Id", "item_col": "Menu Item", "utility_col": "Net Price"}
    assert figures(utminer_core.mine(path, **named)) == (2, 3, 14)


def test_variants_stand_in_for_missing_skus(write):
    path = write(
        "No. Pesanan,Nomor Referensi SKU,Nama Produk,Nama Variasi,Harga Setelah Diskon,Jumlah / "
        "A,K-M,Kaos,M,59.000,2 / A,,Kaos,L,61.500,1 / B,,Tote,,900,1",
        "in.csv",
    )
    found = utilities(utminer_core.mine(path, max_length=1))
    assert found == {("Kaos / M",): 118_000, ("Kaos / L",): 61_500, ("Tote",): 900}
