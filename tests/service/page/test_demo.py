from playwright.sync_api import expect

from plant_simulators import monitor_file
from service.demo.plants import Exhibit, LivePlant
from service.demo.routes import demo_router
from tests.service.brokers import eventually
from tests.service.running import InProcess


def test_a_visitor_injects_a_fault_sees_it_named_and_clears_it(visit, tmp_path):
    plant = LivePlant(Exhibit("three-tank", "tanks", speed=1000, head_start=300))
    site = InProcess(tmp_path, {"three-tank": monitor_file("three-tank").read_text()}, silence=3600)
    site.routers = [demo_router([plant])]

    def run_until(status):
        def reached():
            if samples := plant.due_samples():
                site.service.post_samples("three-tank", "tanks", samples)
            return site.get("streams/three-tank/tanks")["status"] == status

        eventually(reached)

    with site:
        run_until("healthy")
        tab = visit(site, "streams/three-tank/tanks", charts=False)
        tab.region("Demo").get_by_label("Fault").select_option("sensor:h2")
        tab.button("Inject").click()
        expect(tab.region("Demo")).to_contain_text("No alarm yet")
        run_until("fault")
        expect(tab.page.locator(".verdict strong")).to_contain_text("Level sensor h2 reads about")
        expect(tab.region("Demo")).to_contain_text("names it")
        tab.button("Clear faults").click()
        expect(tab.region("Demo")).not_to_contain_text("Injected")
        run_until("healthy")
        expect(tab.page.locator(".verdict strong")).to_have_text("No fault")
        tab.page.goto("about:blank")
