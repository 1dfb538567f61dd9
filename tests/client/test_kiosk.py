"""The example ticket machine, in Chromium."""

import pytest
from playwright.sync_api import expect
from tests.client.chromium import DEVICES, microphone, photograph
from tests.service.harness import EXAMPLES, ORDER, YES, hush, pcm_of

from lipwise import Grammar


@pytest.fixture
def kiosk(visit, serve, tmp_path):
    def begin(speech=None):
        server = serve(site=EXAMPLES / "kiosk")
        page = visit(server, "/site/", [*DEVICES, microphone(tmp_path, speech or hush(2))])
        page.clock.install()
        page.evaluate(
            """async () => {
                const { prototype } = (await import("/client/lipwise.js")).Stream, open = prototype.open;
                prototype.open = function () { return open.call((window.stream = this)); };
            }"""
        )
        page.get_by_role("button").click()
        expect(page.locator("#indicator")).to_have_text("Listening")
        return server, page

    return begin


def emit(page, kind, detail):
    page.evaluate(
        "([kind, detail]) => stream.dispatchEvent(new CustomEvent(kind, { detail }))", [kind, detail]
    )


def test_it_sells_a_ticket_by_voice(kiosk):
    _, page = kiosk(hush(1) + pcm_of(ORDER) + hush(3) + pcm_of(YES) + hush(2))
    expect(page.locator("#prompt")).to_have_text("Is this right?")
    expect(page.locator("#ticket > *")).to_have_text(["To", "London", "Tickets", "2"])
    photograph(page, "kiosk")
    expect(page.locator("#prompt")).to_contain_text("Your tickets are printing")


def test_it_asks_for_just_the_doubtful_slot_and_takes_a_touch(kiosk):
    _, page = kiosk()
    doubted = {"sure_slots": {"count": "two"}, "doubtful_slots": {"destination": "<b>Paris"}}
    emit(page, "final", {"text": "", "no_match": "out_of_grammar", **doubted})
    expect(page.locator("#prompt")).to_have_text("Where are you going?")
    expect(page.locator("#heard")).to_contain_text("go to “<b>Paris”")
    photograph(page, "kiosk-question")
    page.get_by_role("button", name="Leeds").click()
    expect(page.locator("#ticket > *")).to_have_text(["To", "Leeds", "Tickets", "2"])
    page.get_by_role("button", name="No").click()
    slots = {"count": "two", "destination": "york", "day": "monday"}
    emit(page, "final", {"text": "some", "slots": slots, "slot_confidences": {"count": 1, "day": 0.4}})
    expect(page.locator("#prompt")).to_have_text("On which day?")


def test_every_question_has_a_grammar_that_takes_its_answers(kiosk):
    _, page = kiosk()
    script = """async () => {
        const { NO_ORDER, question } = await import("/site/dialogue.js");
        const names = ["destination", "origin", "count", "fare", "passenger", "class", "day"];
        return names.map((name) => question({ ...NO_ORDER, doubtful: [name] }));
    }"""
    for asked in page.evaluate(script):
        grammar = Grammar.parse(asked["grammar"])
        for _, slots in asked["choices"]:
            assert grammar.slots([*" ".join(slots.values()).split(), "please"]) == slots


@pytest.mark.parametrize(("face", "seconds"), [(True, 20), (False, 31)], ids=["leaves", "time runs out"])
def test_the_next_customer_inherits_nothing(kiosk, face, seconds):
    _, page = kiosk()
    page.get_by_role("button", name="York").click()
    expect(page.locator("#ticket")).to_contain_text("York")
    if face:
        emit(page, "mouth", [0.4, 0.6, 0.2, 0.1])
    for _ in range(seconds):  # in steps, so that the microphone does not seem to have stalled
        page.clock.run_for(1000)
        page.wait_for_timeout(80)
    assert page.locator("#ticket").inner_text() == ""
    expect(page.locator("#prompt")).to_have_text("Where would you like to go?")


def test_an_outage_shows_and_touch_still_sells(visit, serve, tmp_path):
    page = visit(serve(site=EXAMPLES / "kiosk"), "/site/", [*DEVICES, microphone(tmp_path, hush(2))])
    sockets, reachable = [], [True]
    page.route_web_socket(
        "**/v1/stream*",
        lambda route: sockets.append((route, route.connect_to_server())) if reachable[0] else route.close(),
    )
    page.reload()
    page.get_by_role("button").click()
    expect(page.locator("#indicator")).to_have_text("Listening")
    reachable[0] = False
    for end in sockets[0]:
        end.close()
    expect(page.get_by_role("alert")).to_contain_text("out of order")
    expect(page.locator("#indicator")).to_have_text("Not listening")
    photograph(page, "kiosk-outage")
    for name in ("Bristol", "3", "Yes"):
        page.get_by_role("button", name=name).click()
    expect(page.locator("#prompt")).to_contain_text("Your tickets are printing")
    reachable[0] = True
    expect(page.locator("#indicator")).to_have_text("Listening")
