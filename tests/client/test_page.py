"""What the page shows, at a laptop's size and a phone's, and on a bad day."""

import io
import re

import openpyxl
import pytest
from playwright.sync_api import expect
from tests.client.chromium import DEVICES, microphone, photograph
from tests.service.harness import EXAMPLES, ORDER, ORDERED, hush, pcm_of

SIZES = pytest.mark.parametrize("size", [(1366, 650), (360, 640)], ids=["laptop", "phone"])
HEAR = """async (results) => {
    const { Sentences } = await import("/client/sentences.js");
    const { showLatest } = await import("/client/view.js");
    const sentences = Object.assign(new Sentences(), { compared: true });
    for (const [which, type, start, text] of results) {
        const said = text.split(" ").filter(Boolean), end = start + 0.3 * said.length + 0.5;
        const words = said.map((word, n) => ({ word, start: start + 0.3 * n, end: start + 0.3 * n + 0.3 }));
        const result = { type, text, words, start, end, slots: {}, warnings: [], no_match: "still_face" };
        showLatest(which, result);
        if (which === "alone") sentences.addAlone(result);
        else if (type === "final") sentences.add(result);
    }
}"""


def sized(page, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    expect(page.get_by_role("button", name="Start listening")).to_be_enabled()
    return page


@SIZES
def test_a_pair_stays_on_show_through_a_bystanders_talk_with_its_differences_marked(visit, server, size):
    page = sized(visit(server), size)
    results = [("both", "final", 1, "two tickets to london"), ("alone", "final", 1, "ten tickets to leeds")]
    for start in (4, 7, 10, 13):
        results += [
            ("alone", "partial", start, "one ticket"),
            ("alone", "final", start, "one ticket to york"),
        ]
        results += [("both", "final", start, "")]
    page.evaluate(HEAR, results)
    expect(page.locator("#finals > li")).to_have_count(2)
    pair = page.locator("#finals .pair").last
    expect(pair.locator(".sentence")).to_have_text(["two tickets to london", "ten tickets to leeds"])
    expect(pair.locator("mark")).to_have_text(["two", "london", "ten", "leeds"])
    expect(pair).to_be_in_viewport(ratio=1)
    photograph(page, f"pairs-{size[0]}")


@SIZES
def test_advice_results_and_controls_fit_together(visit, server, size):
    denied = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream=deny"]
    page, long = sized(visit(server, flags=denied), size), " ".join(["word"] * 50)
    page.evaluate(
        HEAR, [("both", "final", 0, long), ("both", "partial", 20, long), ("alone", "partial", 20, long)]
    )
    page.get_by_role("button", name="Start listening").click()
    expect(page.get_by_role("alert")).to_contain_text("refused")
    for name in ("#notice", "#both-text", "#listen", "#noise"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)


def test_an_order_from_the_sample_menu_and_from_a_dropped_workbook(visit, server, tmp_path):
    speech = hush(1.5) + pcm_of(EXAMPLES / "synthetic-cafe.wav") + hush(30)
    page = sized(visit(server, flags=[*DEVICES, microphone(tmp_path, speech)]), (1366, 650))
    page.get_by_role("button", name="Order at a cafe").click()
    page.get_by_role("button", name="Start listening").click()
    expect(page.locator("#cart li")).to_have_text([re.compile("2 . mocha, large"), re.compile("1 . cheese")])
    photograph(page, "order")
    page.get_by_role("button", name="New order").click()
    expect(page.locator("#cart li")).to_have_count(0)
    page.get_by_role("button", name="Stop").click()

    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in (
        ["Name", "Group", "For"],
        ["mocha", "hot"],
        ["cheese sandwich", "food"],
        ["large", "size", "hot"],
    ):
        workbook.active.append(row)
    workbook.save(file)
    page.locator("#file").set_input_files({"name": "my.xlsx", "mimeType": "x/y", "buffer": file.getvalue()})
    expect(page.locator("#grammars")).to_have_value("your own")
    page.locator("#file").set_input_files(EXAMPLES / "synthetic-cafe.wav")
    expect(page.locator("#cart")).to_contain_text("mocha, large")
    expect(page.locator("#finals > li").first.locator(".sentence")).to_have_count(1)  # no stale voice alone


def test_typed_phrases_survive_and_the_page_names_the_grammar_that_listens(visit, server, tmp_path):
    page = sized(
        visit(server, flags=[*DEVICES, microphone(tmp_path, pcm_of(ORDER) + hush(1.5))]), (1366, 650)
    )
    source, choice = page.get_by_label("The grammar's text"), page.get_by_label("Grammar", exact=True)
    source.fill("open the door")
    choice.press("ArrowDown")
    expect(source).to_have_value(re.compile("espresso"))
    choice.press("ArrowUp")
    expect(source).to_have_value("open the door")
    page.get_by_role("button", name="Use this grammar").click()
    expect(choice).to_have_value("your own")
    page.evaluate(
        """() => {  // as while the browser asks for permission
            const devices = navigator.mediaDevices, ask = devices.getUserMedia.bind(devices);
            const allowed = new Promise((resolve) => (window.allow = resolve));
            devices.getUserMedia = (wanted) => ((window.asked = true), allowed.then(() => ask(wanted)));
        }"""
    )
    page.get_by_role("button", name="Start listening").click()
    page.wait_for_function("() => window.asked")
    page.get_by_role("button", name="Buy a ticket").click()
    page.evaluate("() => window.allow()")
    expect(page.locator("#finals")).to_contain_text(ORDERED)

    with server.frozen():
        page.get_by_role("button", name="Live captions").click()
        expect(page.locator("#verdict")).to_contain_text("still listening for tickets")
        expect(page.locator("#state")).to_have_text("Reconnecting")
        expect(page.locator("#alone-state")).to_have_text("is waiting for the server")
        expect(page.get_by_role("button", name="Buy a ticket")).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_role("button", name="Live captions")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#alone-state")).to_be_empty()
    with server.frozen():
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#state")).to_have_text("Stopped")


def test_a_bad_key_can_be_corrected_and_a_server_that_is_down_is_named(visit, serve):
    server = serve(api_key=["sesame"])
    page = visit(server, flags=DEVICES)
    page.get_by_label("API key").fill("ключ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("Latin letters")
    page.get_by_label("API key").fill("sesame")
    page.keyboard.press("Enter")
    sized(page, (1366, 650))
    server.stop()
    page.get_by_role("button", name="Start listening").click()
    expect(page.get_by_role("alert")).to_have_text("The server cannot be reached.")
