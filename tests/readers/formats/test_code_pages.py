"""Shops' files in Windows code pages."""

import pytest

import utminer_core

from support.advice import total

SHOPS = [
    ("cp1250", "Masło, Mąka, Ogórki, Ser żółty, Jabłka, Kiełbasa, Chleb żytni, Bułka, Śmietana"),
    ("cp1250", "Máslo, Řízek, Čaj, Šunka, Vejce, Chléb kmínový, Hovězí maso, Žitná mouka"),
    ("cp1251", "молоко отборное, хлеб пшеничный, чай чёрный листовой, сыр российский"),
    ("cp1252", "Crème brûlée, Pâté, Café, Œufs frais"),
    ("cp1252", "Größe M, Müsli, Käse"),
    ("cp1252", "£5 voucher, Tea"),
    ("cp1254", "Çay, Şeker, Yoğurt, Ayçiçek yağı"),
    ("cp1257", "Sūris, Duona, Kiaušiniai, Grietinė"),
    ("cp932", "牛乳, パン, ①たまご"),
    ("cp949", "우유, 식빵, 계란, 사과, 바나나, 녹차, 커피, 똠얌꿍"),
    ("gb18030", "纯牛奶, 全麦面包, 鸡蛋, 红富士苹果, 香蕉, 绿茶, 方便面, 矿泉水, 洗衣液, 大米"),
]


def items_in(result):
    return {item for items in result.to_arrow()["items"].to_pylist() for item in items}


@pytest.mark.parametrize(("encoding", "names"), SHOPS, ids=[encoding for encoding, _ in SHOPS])
def test_the_code_page_is_found_and_named(write, encoding, names):
    lines = "".join(f"{at},{name},2.50\n" for at, name in enumerate(names.split(", ")))
    result = utminer_core.mine(write(f"order,item,amount\n{lines}".encode(encoding), "in.csv"))
    assert items_in(result) == set(names.split(", "))
    assert result.manifest["inputs"][0]["encoding"] == encoding
    assert f"read as {encoding}; if names look wrong" in result.manifest["warnings"][0]


def test_pounds_are_no_polish_letters(write):
    path = write("order,item,amount (£)\n1,Tea,£2.50\n1,Bun,£ 1.00\n".encode("cp1252"), "in.csv")
    assert total(utminer_core.mine(path)) == 3.5


def test_the_flag_overrides_the_guess(write):
    path = write("order,item,amount\n1,Főzelék,1\n".encode("cp1250"), "in.csv")
    result = utminer_core.mine(path, encoding="cp1250")
    assert (items_in(result), result.manifest["warnings"]) == ({"Főzelék"}, [])


@pytest.mark.parametrize("padding", ["", "x"])
def test_a_head_that_ends_inside_a_letter(write, padding):
    names = ["牛乳とパン" * 20, "たまご" * 30]
    lines = "".join(f"{at // 2},{names[at % 2]},1\n" for at in range(3000))
    path = write(f"order,item,amount\n{padding}{lines}".encode("cp932"), "in.csv")
    assert items_in(utminer_core.mine(path)) == set(names)
