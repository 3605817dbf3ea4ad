from playwright.sync_api import expect

from service.demo.plants import Exhibit
from service.demo.show import demonstration


def test_a_visitor_injects_a_fault_sees_it_named_and_clears_it(visit):
    exhibit = Exhibit("three-tank", "tanks", speed=100, head_start=300)
    with demonstration([exhibit], port=0, mqtt_port=0) as demo:
        tab = visit(demo.server.url)
        tab.page.get_by_role("link", name="three-tank / tanks").click()
        verdict = tab.page.locator(".verdict strong")
        expect(verdict).to_have_text("No fault")
        tab.region("Demo").get_by_label("Fault").select_option("sensor:h2")
        tab.button("Inject").click()
        expect(verdict).to_contain_text("Level sensor h2 reads about")
        expect(tab.region("Demo")).to_contain_text("names it")
        tab.button("Clear faults").click()
        expect(verdict).to_have_text("No fault")
        tab.close()
