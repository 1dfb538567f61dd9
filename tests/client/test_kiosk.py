"""The example kiosk, in Chromium. `say` stands in for speech: the server understands the typed words."""

import shutil

import pytest
from playwright.sync_api import expect
from tests.client.chromium import microphone, photograph
from tests.service.harness import EXAMPLES, ORDER, YES, hush, pcm_of

NO_CAMERA = ["--use-fake-device-for-media-stream=device-count=0", "--use-fake-ui-for-media-stream"]
FIRST, CONFIRM, SOLD = "Where would you like to go?", "Is this right?", "Thank you. Your order is printing."
LEEDS = ["Destination", "Leeds", "Tickets", "3"]
HERE, THERE = [0.2, 0.6, 0.2, 0.1], [0.6, 0.6, 0.2, 0.1]


class Kiosk:
    def __init__(self, page, server, folder):
        self.page, self.server, self.folder = page, server, folder

    def begin(self):
        self.page.evaluate(
            """async () => {
                const { prototype } = (await import("/client/lipwise.js")).Stream, open = prototype.open;
                prototype.open = function () { return open.call((window.stream = this)); };
                window.sales = [];
                document.addEventListener("sale", ({ detail }) => sales.push(detail));
            }"""
        )
        self.page.get_by_role("button").click()

    def emit(self, kind, detail):
        script = "([kind, detail]) => stream.dispatchEvent(new CustomEvent(kind, { detail }))"
        self.page.evaluate(script, [kind, detail])

    def say(self, text, /, ago=0, **changes):
        """With `ago`, it began so many seconds before now."""
        self.page.evaluate(
            """async ([text, ago, changes]) => {
                await stream.setContext({}); // the answer to a touch comes first, as speech takes time
                const result = await stream.understand(text), start = stream.time - ago;
                const detail = { ...result, confidence: 0.99, words: [{ start, end: start }], ...changes };
                stream.dispatchEvent(new CustomEvent("final", { detail }));
            }""",
            [text, ago, changes],
        )

    def touch(self, *labels):
        for label in labels:
            self.page.get_by_role("button", name=label, exact=True).click()

    def shows(self, prompt, order=None):
        expect(self.page.locator("#prompt")).to_have_text(prompt)
        if order is not None:
            expect(self.page.locator("#order > *")).to_have_text(order)

    def listens(self, wanted=True):
        expect(self.page.locator("#indicator")).to_have_text("Listening" if wanted else "Not listening")

    def pass_time(self, seconds):
        for _ in range(
            seconds
        ):  # in steps, so that neither the microphone nor the server seems to have stalled
            self.page.clock.run_for(1000)
            self.page.wait_for_timeout(80)
            self.page.evaluate("stream.setContext({})")

    @property
    def sales(self):
        return self.page.evaluate("sales")


@pytest.fixture
def open_kiosk(visit, serve, tmp_path):
    def begin(speech=None, menu="tickets"):
        (folder := tmp_path / "menus").mkdir()
        shutil.copy(next((EXAMPLES / "kiosk" / "menus").glob(f"{menu}.*")), folder)
        server = serve(site=EXAMPLES / "kiosk", grammars=folder)
        page = visit(server, f"/site/?menu={menu}", [*NO_CAMERA, microphone(tmp_path, speech or hush(2))])
        page.clock.install()
        (kiosk := Kiosk(page, server, folder)).begin()
        kiosk.listens()
        return kiosk

    return begin


def test_it_sells_tickets_by_voice(open_kiosk):
    """A yes that begins before the order is on the screen does not count, so the customer says it again."""
    kiosk = open_kiosk(hush(1) + pcm_of(ORDER) + (hush(4) + pcm_of(YES)) * 5 + hush(30))
    kiosk.shows(CONFIRM, ["Destination", "London", "Tickets", "2"])
    photograph(kiosk.page, "kiosk")
    kiosk.shows(SOLD)
    assert kiosk.sales == [{"cart": [], "filled": {"destination": "London", "tickets": "2"}, "notes": []}]


def test_it_takes_requests_in_any_words_and_order(open_kiosk):
    kiosk = open_kiosk()
    for words, station in (("London", "London"), ("I'd like to go to Manchester", "Manchester")):
        kiosk.say(words)
        kiosk.shows("How many tickets?", ["Destination", station])
    kiosk.say("cancel")
    kiosk.say("two tickets to Brixton")
    kiosk.shows(f"Sorry, we do not have “Brixton”. {FIRST}", ["Tickets", "2"])
    photograph(kiosk.page, "kiosk-question")
    kiosk.say("um", text="", no_match="out_of_grammar", sure_slots={"destination": "Brighton"})
    kiosk.touch("York")
    kiosk.shows(CONFIRM, ["Destination", "York", "Tickets", "2"])
    kiosk.say("three tickets to Leeds")
    kiosk.shows(CONFIRM, LEEDS)
    kiosk.say("no, four tickets")
    kiosk.shows(CONFIRM, [*LEEDS[:3], "4"])
    kiosk.say("help")
    expect(kiosk.page.locator("#notice")).to_contain_text("in your own words")
    kiosk.say("cancel")
    kiosk.shows(FIRST, [])
    kiosk.say("one ticket from London to London")
    kiosk.shows(f"It cannot be London both times. {FIRST}")
    expect(kiosk.page.get_by_role("button", name="London")).to_have_count(0)


def test_only_a_sure_fresh_yes_that_stands_sells(open_kiosk):
    kiosk = open_kiosk()
    kiosk.say("three tickets to Leeds")
    for words in ("not sure", "okay, wait", "okay, thank you", "yes, and a dog"):
        kiosk.say(words)
        kiosk.shows(CONFIRM, LEEDS)
    for doubt in ({"confidence": 0.7}, {"ago": 30}):
        kiosk.say("yes", **doubt)
        kiosk.shows(CONFIRM, LEEDS)
    kiosk.say("not correct")
    kiosk.shows("What would you like to change?", LEEDS)
    kiosk.touch("Back")
    for afterthought in ({"text": "", "retracts": True}, {"text": "wait"}):
        kiosk.say("yes")
        kiosk.shows("One moment…")
        kiosk.say("hmm", **afterthought)
        kiosk.shows(CONFIRM, LEEDS)
    kiosk.page.wait_for_function(
        "(end) => stream.heardUntil > end", arg=kiosk.page.evaluate("stream.time + 3")
    )
    assert kiosk.sales == []
    kiosk.say("yep, that looks good")
    kiosk.say("thank you")
    kiosk.shows(SOLD)
    assert len(kiosk.sales) == 1


def test_other_talk_and_other_faces_get_no_order(open_kiosk):
    kiosk = open_kiosk()
    kiosk.emit("partial", {"text": "two tickets to york"})
    kiosk.say("so the remote control prototype costs twelve euros and marketing meets tomorrow")
    kiosk.shows(FIRST, [])
    assert "york" not in kiosk.page.locator("header").inner_text()
    kiosk.emit("mouth", HERE)
    kiosk.say("three tickets to Leeds")
    kiosk.say("we should cancel the meeting")
    kiosk.shows(CONFIRM, LEEDS)
    kiosk.emit("mouth", THERE)
    kiosk.shows("Were you in the middle of an order?", [])
    kiosk.say("yes")
    kiosk.shows(CONFIRM, LEEDS)
    kiosk.pass_time(2)
    kiosk.emit("mouth", THERE)
    kiosk.shows("Were you in the middle of an order?", [])
    kiosk.pass_time(6)
    kiosk.shows(FIRST, [])
    kiosk.emit("mouth", HERE)  # the last customer, who leaves while the next orders by touch
    kiosk.touch("York")
    kiosk.pass_time(7)
    kiosk.shows("How many tickets?", ["Destination", "York"])
    kiosk.pass_time(24)
    kiosk.shows(FIRST, [])


def test_a_stopped_server_shows_and_its_backlog_sells_nothing(open_kiosk):
    kiosk = open_kiosk()
    kiosk.touch("Leeds", "3")
    kiosk.say("yes")
    with kiosk.server.frozen():
        kiosk.listens(False)
        expect(kiosk.page.get_by_role("alert")).to_contain_text("out of order")
        kiosk.shows(CONFIRM, LEEDS)
        photograph(kiosk.page, "kiosk-outage")
        said_at = kiosk.page.evaluate("stream.time")
        kiosk.touch("Start again", "Cardiff", "9")
    kiosk.listens()
    kiosk.say("yes", words=[{"start": said_at, "end": said_at}])
    kiosk.shows(CONFIRM, ["Destination", "Cardiff", "Tickets", "9"])
    kiosk.touch("Yes")
    assert [sale["filled"] for sale in kiosk.sales] == [{"destination": "Cardiff", "tickets": "9"}]


def test_every_button_is_on_the_screen_and_a_double_tap_is_one(open_kiosk):
    kiosk = open_kiosk()
    for width, height in ((800, 480), (1280, 800)):
        kiosk.page.set_viewport_size({"width": width, "height": height})
        boxes = []
        for label in ("Leeds", "5", "No", "Start again"):
            for button in kiosk.page.get_by_role("button").all():
                expect(button).to_be_in_viewport(ratio=0.99)
                boxes.append((button.inner_text(), button.bounding_box()))
            photograph(kiosk.page, f"kiosk-{width}-{label}")
            kiosk.page.get_by_role("button", name=label, exact=True).dblclick()
        top_of_yes = dict(boxes)["Yes"]["y"]
        assert all(box["y"] + box["height"] < top_of_yes for label, box in boxes if label.isdigit())
    assert kiosk.sales == []


def test_editing_one_file_changes_what_is_sold(open_kiosk):
    kiosk = open_kiosk()
    form = kiosk.folder / "tickets.yaml"
    form.write_text(form.read_text().replace("- Leeds", "- Heathrow T2/3"))
    expect(kiosk.page.get_by_role("button", name="Leeds")).to_have_count(0)
    kiosk.say("three tickets to Leeds")
    expect(kiosk.page.locator("#prompt")).to_contain_text("we do not have “Leeds”")
    kiosk.say("heathrow t two three")
    kiosk.shows(CONFIRM, ["Destination", "Heathrow T2/3", "Tickets", "3"])
    kiosk.page.goto(kiosk.server.url + "/site/?menu=yesno")
    kiosk.begin()
    expect(kiosk.page.get_by_role("alert")).to_contain_text("“yesno” is neither a menu nor a form")


def test_the_cafe_takes_words_and_touches_together(open_kiosk):
    kiosk = open_kiosk(menu="cafe")
    kiosk.say("throw in a coffee dairy bit of things")
    kiosk.shows("What would you like?", [])
    kiosk.say("a latte with oat milk")
    kiosk.touch("Large")
    kiosk.say("and two croissants, I'm allergic to nuts")
    note = ["Note", "I'm allergic to nuts"]
    kiosk.shows(CONFIRM, ["1 \xd7", "latte, large, oat milk", "2 \xd7", "croissant", *note])
    photograph(kiosk.page, "kiosk-cafe")
    kiosk.touch("No", "Remove croissant", "No", "Green tea", "Small")
    kiosk.say("make the latte decaf")
    kiosk.touch("Yes")
    kiosk.shows(SOLD)
    ((cart, _, notes),) = (sale.values() for sale in kiosk.sales)
    sold = [(item["name"], set(item["options"])) for item in cart]
    assert (sold, notes) == ([("latte", {"large", "oat milk", "decaf"}), ("green tea", {"small"})], note[1:])
