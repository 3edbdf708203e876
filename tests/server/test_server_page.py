"""The console, in Chromium."""

import json
import os
import subprocess
from datetime import datetime
from urllib.parse import quote

import pytest

import favor
from page_support import Console, Proxy, chromium

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=document.title=1><b>bold"
BRANDS = ["acme", "nadir", "zenith"]
SHOP = [
    {
        "id": n,
        "vector": [n, 0],
        "payload": {
            "name": f"{'teapot' if n % 10 == 0 else 'mug'} no. {n}",
            "price": 100.5 - n,
            "brand": BRANDS[n % 3],
            "stock": {"sale": n < 6},
        },
    }
    for n in range(45)
]
at_both_widths = pytest.mark.parametrize("page", [390, 1280], indirect=True)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def page(browser, request):
    console = Console(browser, getattr(request, "param", 1280))
    console.script_errors()
    yield console
    assert console.script_errors() == []
    assert console.overflow() == 0


@pytest.fixture
def shop(start):
    server = start()
    server.create("shop", SHOP)
    return server


@pytest.fixture
def proxy(shop):
    running = Proxy(shop.port)
    yield running
    running.close()


def run(command, **environment):
    environment = {"PATH": os.environ["PATH"], **environment}
    return subprocess.run(["sh", "-ec", command], env=environment, capture_output=True, check=True, text=True).stdout


def text_of(page, selector):
    return page.browser.find_element("css selector", selector).get_attribute("textContent")


@at_both_widths
def test_rows_are_browsed_in_pages_and_in_order(page, shop):
    page.open(shop.url)
    page.expect("#collections a", "45 rows")
    page.click("#collections a", "shop")
    page.expect_rows(*range(20))
    page.click("#pages button", "Next")
    page.expect("#summary", "Rows 21\u201340 of 45")
    page.click("#pages button", "Next")
    page.expect_rows(*range(40, 45))
    page.expect("#pages button", ["Previous"])
    page.click("#pages button", "Previous")
    page.expect_rows(*range(20, 40))
    page.choose("order", "price ↑")
    page.expect_rows(*range(44, 24, -1))
    page.click("#pages button", "Next")
    page.expect_rows(*range(24, 4, -1))
    page.show_keys()
    page.expect(".key > summary", ["brand string", "stock.sale bool", "name string", "price float"])


@at_both_widths
def test_facets_widen_within_a_key_and_narrow_across_keys(page, shop):
    page.open(shop.url, collection="shop")
    page.expect_rows(*range(20))
    page.show_keys()
    page.click(".value", "true")
    page.expect_rows(*range(6))
    page.expect(".value", ["acme 2", "nadir 2", "zenith 2", "false 39", "true 6"])
    page.click(".value", "acme")
    page.expect_rows(0, 3)
    page.click(".value", "zenith")
    page.expect_rows(0, 2, 3, 5)
    page.type("where", "payload.price < 98")
    page.expect_rows(3, 5)
    page.browser.refresh()
    page.click(".chip", "zenith")
    page.expect_rows(3)
    page.browser.back()
    page.expect_rows(3, 5)
    page.click("#chips button", "Clear all")
    page.expect_rows(*range(20))


@at_both_widths
def test_keywords_then_a_click_for_rows_like_one_with_the_plan_and_the_request(page, shop):
    page.open(shop.url, collection="shop")
    page.type("text", "teapots")
    page.expect_rows(0, 10, 20, 30, 40)
    page.expect("mark", ["teapot"] * 5)
    page.click("#show-plan")
    page.expect("#plan", "keywords on")
    assert page.overflow("#plan") == 0
    page.type("where", "payload.price < 60")
    page.expect("#rows", "No row that passes the filter has these words")
    page.type("where", "payload.price < 62")
    page.click("#rows a", "40")
    page.expect_rows(39, 41, 42, 43, 44)
    page.expect("#example", "teapot no. 40")
    page.expect("#rows .score", [f"distance {n}" for n in (1, 1, 2, 3, 4)])
    page.expect("#plan", "route: exact")
    page.click("#show-curl")
    hits = json.loads(run(text_of(page, "#curl pre")))["result"]["points"]
    assert [hit["id"] for hit in hits] == [39, 41, 42, 43, 44]
    page.browser.set_permissions("clipboard-read", "granted")
    page.browser.set_permissions("clipboard-write", "granted")
    page.click("#curl button")
    page.expect("#curl button", ["Copied"])
    assert page.browser.execute_script("return navigator.clipboard.readText()") == text_of(page, "#curl pre")
    for absent in ("99", "teapot", "-1"):
        page.type("text", absent)
        page.expect("#error", [f"No row has the id {absent}."])


def test_a_mistyped_path_gets_a_hint_and_a_rare_one_does_not(page, shop):
    shop.result("PUT", "/collections/shop/points", {"points": [{"id": n, "vector": [0, 0]} for n in range(50, 70)]})
    shop.result("POST", "/collections/shop/points/payload", {"points": [69], "payload": {"prize": {"year": 1}}})
    page.open(shop.url, collection="shop")
    page.type("where", "payload.prize = 2 OR payload.brand = 'payload.x' OR payload.prcie < 58 OR payload.sale = 1")
    hints = [("prcie", "price"), ("sale", "stock.sale")]
    page.expect("#hints p", [f"No row has payload.{typed}. Did you mean payload.{meant}?" for typed, meant in hints])
    page.type("where", "payload.prise < 58")
    page.expect("#hints p", ["No row has payload.prise. Did you mean payload.price?"])
    page.click("#hints button")
    page.expect_rows(43, 44)
    page.type("where", "price < 58")
    page.expect("#error", "payload.price")
    page.expect_rows()


def test_a_value_of_the_wrong_type_gets_a_hint(page, start):
    server = start()
    server.create("shop", [{"id": 1, "vector": [0, 0], "payload": {"price": -1.5, "zip": "0123", "sale": True}}])
    page.open(
        server.url, collection="shop", where="payload.price<='-1.5' AND payload.zip = 0123 AND payload.sale = 'true'"
    )
    for kind, meant in [("numbers", "price<=-1.5"), ("strings", "zip = '0123'"), ("bools", "sale = true")]:
        page.expect("#hints", f"holds {kind}. Did you mean payload.{meant}?")
        page.click("#hints button")
    page.expect_rows(1)


def test_keys_that_later_rows_bring_can_be_searched_and_ordered_by(page, start):
    server = start()
    late = [
        {"id": 60 + n, "vector": [0, 0], "payload": {"body": text}} for n, text in enumerate(["red fox", "a whale"])
    ]
    server.create("late", [*({"id": n, "vector": [0, 0]} for n in range(60)), *late])
    page.open(server.url, collection="late", where="payload.body IS NOT NULL")
    page.expect_rows(60, 61)
    page.choose("order", "body ↑")
    page.expect_rows(61, 60)
    page.type("text", "fox")
    page.expect_rows(60)


def test_a_collection_from_python_with_several_vectors(page, start):
    server = start()
    fields = {
        "text": favor.Dense(1),
        "image": favor.Dense(1, "dot"),
        "terms": favor.Sparse(),
        "parts": favor.Multi(1, "dot"),
    }
    with favor.create(server.data / "photos", fields=fields) as photos:
        vectors = {
            "text": [[0], [1], [5], None],
            "image": [[1], [2], [3], [4]],
            "terms": [{1: 1}, {2: 1}, {1: 2}, None],
            "parts": [[[1]], [[9], [1]], [[2]], [[3]]],
        }
        columns = {
            "odd.name": ["x", "x", "x", "y"],
            "taken": [datetime(2020, 1, n) for n in (4, 3, 2, 1)],
            "meta": [{"iso": 1}] * 4,
        }
        photos.upsert(["1", "2", " 3", "4"], vectors, columns)
    page.open(server.url, collection="photos")
    page.choose("order", "taken ↑")
    page.expect_rows(4, 3, 2, 1)
    page.click("#rows a", "4")
    page.expect_rows(3, 2, 1)
    page.choose("within", "text")
    page.expect("#error", "This row lacks the vector text")
    page.type("text", "1")
    page.expect_rows(2, 3)
    for vector, ids in [("terms", [3]), ("parts", [2, 4, 3]), ("image", [4, 3, 2])]:
        page.choose("within", vector)
        page.expect_rows(*ids)
    page.click(".value", "y")
    page.expect_rows(4)
    page.type("where", "meta.ios = 1")
    page.expect("#hints", "Did you mean meta.iso?")


def test_collections_without_vectors_without_rows_or_damaged(page, start):
    server = start()
    with favor.create(server.data / "notes", fields={}) as notes:
        notes.upsert([-1, 2], None, {"body": ["red fox", "blue whale"]})
    server.create("empty")
    favor.create(server.data / "damaged", 2).close()
    (server.data / "damaged" / "manifest").write_bytes(b"x" * 100)
    page.open(server.url)
    page.expect("#collections .wrong", "manifest")
    page.choose("collection", "notes")
    page.expect_rows(-1, 2)
    page.expect("#rows a", [])
    page.type("text", "whale")
    page.expect_rows(2)
    page.choose("collection", "empty")
    page.expect("#rows", ["This collection has no rows yet."])
    page.open(server.url, collection="absent", page="x", picked="[1]")
    page.expect("#failure", "absent")


@at_both_widths
def test_any_script_and_any_length_stays_readable(page, start):
    server = start()
    japanese, arabic = "吾輩は猫である。名前はまだ無い。" * 4, "مرحبا بالعالم 123!"
    url = "https://example.com/" + "a" * 900
    payload = {
        **{f"n{n}": n for n in range(8)},
        "ja": japanese,
        "url": url,
        "ar": arabic,
        "tags": ["أول", "ثان"],
        "k" * 200: 1,
    }
    server.create("w" * 200, [{"id": 1, "vector": [0, 0], "payload": payload}])
    page.open(server.url, collection="w" * 200, where=f"payload.url = '{url}'")
    page.click("#rows button", "Show all")
    page.expect("#rows", url)
    page.show_keys()
    page.click("#show-curl")
    place = """const [text, at] = arguments, range = new Range();
        const node = document.evaluate(`//*[@id="rows"]//text()[.="${text}"]`, document).iterateNext();
        range.setStart(node, at); range.setEnd(node, at + 1); return range.getBoundingClientRect().toJSON()"""

    def box(text, at):
        return page.browser.execute_script(place, text, at)

    assert box(japanese, 0)["y"] == box(japanese, 15)["y"]
    assert box(arabic, len(arabic) - 1)["x"] < box(arabic, 0)["x"]
    assert box("أول", 0)["x"] < box("ثان", 0)["x"]


def test_a_long_text_is_shown_around_its_keyword(page, start):
    server = start()
    server.create(
        "long", [{"id": 1, "vector": [0, 0], "payload": {"body": "hay " * 500 + "needles 世界" + " hay" * 500}}]
    )
    page.open(server.url, collection="long", keywords="(the needle* 世界")
    page.expect("mark", ["needles", "世界"])
    assert len(text_of(page, "dd")) < 400


def test_users_text_stays_text_in_the_page_and_in_the_command(page, start, tmp_path):
    server = start("--api-key", "secret")
    odd = f"it's $(touch {tmp_path.name}) `id` \\ \"\n\u202e!"
    payload = {MARKUP: MARKUP, "odd": odd[-40:], "__proto__": 5.0, "n": [2**63 - 1]}
    name = f"{MARKUP}'$HOME?#"
    server.create(
        quote(name),
        [{"id": 2**64 - n, "vector": [n, 0], "payload": payload} for n in [1, 2]],
        headers={"api-key": "secret"},
    )
    page.open(server.url)
    page.type("key", "secret")
    page.click("#collections a", name)
    page.click("#rows a", str(2**64 - 1))
    page.expect_rows(2**64 - 2)
    for label in (MARKUP, "`id`", str(2**63 - 1)):
        page.click(".value", label)
        page.expect("#chips", label)
    page.type("where", f"'{MARKUP}")
    page.expect("#error", MARKUP[:20])
    page.type("where", "payload.odd != '$(exit 1)''`exit 1`'")
    page.expect_rows(2**64 - 2)
    page.expect("#rows dl", f"__proto__ 5.0 n {2**63 - 1}")
    assert page.browser.find_elements("css selector", "main img, dl b") == []
    assert page.browser.title == f"{name} · favor"
    command = text_of(page, "#curl pre")
    assert "secret" not in command + page.browser.current_url and "\u202e" not in command
    [found] = json.loads(run(command, FAVOR_API_KEY="secret"))["result"]["points"]
    assert (found["id"], found["payload"]) == (2**64 - 2, payload)


def test_a_wrong_key_is_told_from_none_and_a_read_only_key_does(page, start):
    server = start("--api-key", "secret", "--read-only-api-key", "look")
    server.create("shop", SHOP, headers={"api-key": "secret"})
    page.open(server.url, collection="shop", keywords="teapot")
    page.expect("#sign-in", "needs an API key")
    page.expect("#wrong-key", [])
    page.type("key", "鍵")
    page.expect("#wrong-key", "refused that key")
    page.type("key", "look")
    page.click(".value", "acme")
    page.expect_rows(0, 30)
    page.browser.refresh()
    page.click("#rows a", "30")
    page.expect("#rows .id", "27 33")
    page.click("#forget")
    page.expect("#sign-in", "needs an API key")
    page.expect("#wrong-key, #rows", [])


@at_both_widths
def test_an_empty_server_gives_a_command_that_fills_it(page, start):
    server = start()
    page.open(server.url)
    page.expect("#overview", "favor import")
    assert page.overflow() == 0
    run(text_of(page, "#overview pre"))
    page.browser.refresh()
    page.click("#collections a")
    page.expect_rows(1, 2)


@at_both_widths
def test_a_slow_answer_never_shows_under_a_later_question(page, shop, proxy):
    shop.create("other", [{"id": 77, "vector": [0, 0], "payload": {"colour": "red"}}])
    page.open(proxy.url, collection="shop")
    page.expect_rows(*range(20))
    page.show_keys()
    with proxy.holding("price > 99") as wait_for_request:
        page.type("where", "payload.price > 99")
        wait_for_request()
        assert page.texts("#rows .id, #pages button") == [] and "".join(page.texts(".count")) == ""
        page.expect("#summary", "Waiting")
        page.type("where", "payload.price < 57")
        page.expect_rows(44)
    page.expect(".value", ["zenith 1", "false 1"])
    page.expect_rows(44)
    with proxy.holding("price > 98") as wait_for_request:
        page.type("where", "payload.price > 98")
        wait_for_request()
        page.choose("collection", "other")
        page.expect_rows(77)
    page.expect(".key .name", ["colour"])
    page.expect_rows(77)
    with proxy.holding("/shop") as wait_for_request:
        page.choose("collection", "shop")
        wait_for_request()
        assert page.texts("#rows .id") == []
    page.expect_rows(*range(20))


def test_a_slow_answer_leaves_what_was_typed_meanwhile(page, proxy):
    with proxy.holding("with_vector") as wait_for_request:
        page.open(proxy.url, collection="shop", like=44)
        wait_for_request()
        page.browser.find_element("id", "where").send_keys("payload.price")
    page.expect_rows(*range(43, 23, -1))
    page.browser.find_element("id", "where").send_keys(" > 99\n")
    page.expect_rows(1, 0)


def test_a_script_that_does_not_arrive_leaves_a_message(page, proxy):
    proxy.failures["/rows.js"] = 502, b""
    page.open(proxy.url)
    page.expect("#failure", "has not started")
    page.script_errors()
    proxy.failures = {}
    page.browser.refresh()
    page.expect("#collections", "shop")
    page.expect("#failure p", [])


@at_both_widths
def test_a_failing_server_is_named_and_can_be_tried_again(page, shop, proxy):
    proxy.failures["/shop/facet"] = 500, b"{}"
    page.open(proxy.url, collection="shop")
    page.expect_rows(*range(20))
    page.show_keys()
    page.expect(".values", "could not be counted")
    proxy.failures = {"/scroll": (503, b'{"status": {"error": "too busy"}}')}
    page.type("where", "payload.price < 57")
    page.expect("#error", "status 503): too busy")
    page.expect_rows()
    proxy.failures = {"/scroll": (502, b"<h1>Bad gateway</h1>")}
    page.click("#error button")
    page.expect("#error", "status 502")
    proxy.failures = {}
    page.click("#error button")
    page.expect_rows(44)
    page.expect("#error p", [])


def test_a_stopped_server_is_named(page, shop):
    page.open(shop.url, collection="shop")
    page.expect_rows(*range(20))
    shop.kill()
    page.type("text", "mug")
    page.expect("#error", f"The server at 127.0.0.1:{shop.port} does not answer")
    page.click(".home")
    page.expect("#failure", "does not answer")


def test_a_page_of_another_origin_cannot_write(browser, start):
    server = start()
    path = server.create("a", [{"id": 1, "vector": [0, 0]}])
    browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": True})
    browser.get(f"http://127.0.0.1:{server.hakes_port}/")  # another port is another origin
    send = """fetch(arguments[0], {method: "POST", mode: "no-cors", body: '{"filter": {}}'}).finally(arguments[1])"""
    browser.execute_async_script(send, f"{server.url}{path}/points/delete")
    browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": False})
    assert "/points/delete a server without an API key refuses" in server.log
    assert server.result("POST", f"{path}/points/count") == {"count": 1}
