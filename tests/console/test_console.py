"""The console as an administrator uses it, in a real browser."""

import threading
import time
import unittest
from typing import Any

import rig
from playwright.sync_api import Browser, ConsoleMessage, Page, expect

MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script>'
WEBHOOKS = "/config/v1.0/webhooks"

expect.set_options(timeout=rig.DEADLINE_SECONDS * 1000)


def press(page: Page, name: str) -> None:
    """Presses a button, and waits for the page that it brings."""
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).last.click()


class ConsoleTest(unittest.TestCase):
    """Each test has a server of its own, and fails on any dialog, script error or breach of the security policy."""

    browser: Browser

    @classmethod
    def setUpClass(cls) -> None:
        cls.browser = cls.enterClassContext(rig.chromium())

    def setUp(self) -> None:
        self.server = self.enterContext(rig.server())
        self.receiver = self.enterContext(rig.receiver())
        self.troubles: list[str] = []

    def tearDown(self) -> None:
        self.assertEqual(self.troubles, [])

    def sign_in(self, **options: Any) -> Page:
        """Opens a window with these options, and signs in by keyboard."""
        page = self.enterContext(self.browser.new_context(base_url=self.server.url, **options)).new_page()
        page.set_default_timeout(rig.DEADLINE_SECONDS * 1000)
        page.on("console", self.note_error)
        page.on("pageerror", lambda error: self.troubles.append(f"script error: {error}"))
        page.on("dialog", lambda dialog: (self.troubles.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.goto("/")
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.insert_text(self.server.key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Webhooks")).to_be_visible()
        return page

    def note_error(self, message: ConsoleMessage) -> None:
        # A form that comes back with a complaint has the status 400, which Chromium logs too.
        if message.type == "error" and "status of 400" not in message.text:
            self.troubles.append(message.text)

    def webhook_with_dead_letter(self, name: str, event: dict[str, Any]) -> str:
        """Gives the id of a webhook that has failed to deliver the event."""
        self.receiver.status = 503
        interests = [{"name": name, "clauses": [{"key": "event_type", "value": event["event_type"]}]}]
        settings = {"notification": {"interests": interests}, "delivery": {"retrySchedule": []}}
        webhook: str = self.server.call("POST", WEBHOOKS, {"name": name, "urls": [self.receiver.url], **settings})["id"]
        self.server.call("POST", "/v1.0/events", event)
        self.wait_for_dead_letters(webhook, 1)
        return webhook

    def wait_for_dead_letters(self, webhook: str, count: int) -> None:
        deadline = time.monotonic() + rig.DEADLINE_SECONDS
        while self.server.call("GET", f"{WEBHOOKS}/{webhook}/deadletters/count")["count"] != count:
            self.assertLess(time.monotonic(), deadline, f"gave up waiting for {count} dead letters")
            time.sleep(0.1)

    def test_a_webhook_is_created_fails_and_is_flushed_with_live_progress(self) -> None:
        page = self.sign_in()
        self.assertEqual(page.evaluate("document.cookie"), "")
        page.get_by_role("link", name="New webhook").click()
        page.get_by_label("Name", exact=True).fill("Logins")
        page.get_by_role("textbox", name="URL").fill(self.receiver.url)
        page.get_by_role("textbox", name="Value", exact=True).fill("login")
        page.get_by_text("Timeout, retries and rate").click()
        page.get_by_label("Waits before retries").fill("")
        page.get_by_label("Timeout (seconds)").fill("30")
        press(page, "Create webhook")
        expect(page.get_by_text("Webhook created")).to_be_visible()

        self.receiver.status = 503
        self.server.call("POST", "/v1.0/events", [{"id": f"e{number}", "event_type": "login"} for number in range(3)])
        self.wait_for_dead_letters(self.server.call("GET", WEBHOOKS)["webhooks"][0]["id"], 3)
        page.reload()
        expect(page.locator("#waiting")).to_have_text("3")
        expect(page.locator("#attempts")).to_contain_text("503")

        self.receiver.status = 200
        self.receiver.turns = turns = threading.Semaphore(0)
        press(page, "Flush now")
        expect(page.locator("#run")).to_contain_text("0 of 3")
        page.evaluate("window.sameDocument = true")
        turns.release()
        expect(page.locator("#run")).to_contain_text("1 of 3")
        turns.release(2)
        expect(page.locator("#run")).to_contain_text("Completed")
        expect(page.locator("#dead-letters")).to_contain_text("No dead letters")
        self.assertTrue(page.evaluate("window.sameDocument"))
        self.assertEqual([event["deadletter"] for event in self.receiver.accepted], [True] * 3)

    def test_the_builder_explains_clauses_and_keeps_what_was_typed_without_script(self) -> None:
        page = self.sign_in(java_script_enabled=False)
        page.goto("/console/webhooks/new")
        page.get_by_label("Name", exact=True).fill("Not federated")
        page.get_by_role("textbox", name="URL").fill("example.com")
        page.get_by_role("textbox", name="Value", exact=True).fill("login")
        press(page, "Add a clause")
        key = page.get_by_role("textbox", name="Key").last
        expect(key).to_be_focused()
        key.fill("data.subtype")
        page.get_by_role("combobox", name="Operation").last.select_option("exclude")
        page.get_by_role("textbox", name="Value", exact=True).last.fill("federation")
        page.get_by_label("An event, as JSON").fill('{"event_type": "login", "data": {"subtype": "federation"}}')
        press(page, "Try the event")
        expect(page.locator("#trial li .badge")).to_have_text(["Passed", "Failed"])

        # Enter saves, though buttons that remove rows come before the one that says so.
        with page.expect_navigation():
            page.get_by_label("Name", exact=True).press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("is not a URL")
        url = page.get_by_role("textbox", name="URL")
        expect(url).to_be_focused()
        url.fill(self.receiver.url)
        press(page, "Create webhook")
        clauses = self.server.call("GET", WEBHOOKS)["webhooks"][0]["notification"]["interests"][0]["clauses"]
        self.assertEqual([clause["value"] for clause in clauses], ["login", "federation"])

    def test_the_preview_of_a_transform_follows_the_typing_and_keeps_markup_text(self) -> None:
        self.server.call("POST", "/v1.0/events", {"id": "e1", "user": "a/b", "note": MARKUP})
        page = self.sign_in()
        page.goto("/console/webhooks/new")
        page.get_by_role("heading", name="Transform").click()
        preview, expression = page.locator("#preview"), page.get_by_label("Expression")
        expect(preview).to_contain_text("POST https://example.com/hook")
        expression.fill('{"path": "/users/" + body.user, "body": body.note')
        expect(preview).to_contain_text("wrong at line 1")
        expression.press_sequentially("}")
        expect(preview).to_contain_text("POST https://example.com/users/a%2Fb")
        expect(preview).to_contain_text(MARKUP)
        expect(expression).to_be_focused()

    def test_a_browser_sends_back_an_untouched_form_without_altering_the_webhook(self) -> None:
        odd = ' "a"\r\n\tb\0\x7f\x85\u2028 &amp; 😀 '
        clauses = [{"key": odd, "values": [odd, "", 7, True]}, {"key": "a", "match": "exists"}]
        settings = {"notification": {"interests": [{"name": odd, "description": odd, "clauses": clauses}]}}
        webhook = {"name": odd, "urls": [self.receiver.url], "metadata": {"properties": {"a": odd}}, **settings}
        before = self.server.call("POST", WEBHOOKS, webhook)
        page = self.sign_in()
        page.goto(f"/console/webhooks/{before['id']}/edit")
        press(page, "Save changes")
        after = self.server.call("GET", f"{WEBHOOKS}/{before['id']}")
        self.assertNotEqual(after["metadata"].pop("dateModified"), before["metadata"].pop("dateModified"))
        self.assertEqual(after, before)

    def test_markup_in_a_name_a_payload_and_an_answer_stays_text(self) -> None:
        self.receiver.answer = MARKUP.encode()
        self.webhook_with_dead_letter(MARKUP, {"id": "<i>e</i>", "event_type": MARKUP, "note": "</pre><b>bold</b>"})
        page = self.sign_in()
        page.get_by_role("link", name=MARKUP).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect(page.locator("#attempts pre")).to_have_text(MARKUP)
        expect(page.locator("main :is(img, script, b, i)")).to_have_count(0)
        page.locator("#dead-letters").get_by_role("link", name="<i>e</i>").click()
        expect(page.locator("#bytes")).to_contain_text('"note": "</pre><b>bold</b>"')
        expect(page.locator("main :is(img, script, b, i)")).to_have_count(0)

    def test_the_policy_stops_a_script_that_got_into_a_page(self) -> None:
        page = self.sign_in()
        with page.expect_console_message(lambda message: "Content Security Policy" in message.text):
            page.evaluate("document.body.insertAdjacentHTML('beforeend', '<img src=data:, onerror=alert(1)>')")
        # This also shows that the other tests would notice a breach.
        self.assertTrue(self.troubles and all("Content Security Policy" in trouble for trouble in self.troubles))
        page.close()
        self.troubles.clear()

    def test_every_page_fits_a_phone_in_the_dark(self) -> None:
        webhook = self.webhook_with_dead_letter("N" * 200, {"id": "e" * 256, "event_type": "t" * 300})
        page = self.sign_in(viewport={"width": 360, "height": 740}, color_scheme="dark")
        expect(page.locator("body")).to_have_css("background-color", "rgb(14, 20, 19)")
        event = "/console/event?id=" + "e" * 256
        own = f"/console/webhooks/{webhook}"
        under = [own + rest for rest in ["", "/edit", "/delete", "/attempts", "/dead-letters"]]
        for path in ["/", "/console/events", event, f"{event}&webhook={webhook}", *under]:
            with self.subTest(path=path[:60]):
                page.goto(path)
                self.assertLessEqual(page.evaluate("document.documentElement.scrollWidth"), 360)
