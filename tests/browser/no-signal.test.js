import assert from "node:assert/strict";
import { eventually, scenario } from "./harness.js";
import { add, button, hasStatus, shows, tick } from "./shopper.js";

/** @param {import("playwright-core").Page} page */
const isInstalled = (page) =>
  eventually(() => page.evaluate(() => navigator.serviceWorker.controller?.state), "activated");

scenario(
  "edits wait through a reload, and tick only what was seen",
  "2 milk, bread",
  async (world, device) => {
    const page = await world.browse(device.url);
    await hasStatus(page, "Synced");
    await isInstalled(page);
    const tools = await page.context().newCDPSession(page);
    assert.deepEqual(await tools.send("Page.getInstallabilityErrors"), {
      installabilityErrors: [],
    });
    device.relay.set("none");
    await page.context().setOffline(true);
    await tick(page, "milk");
    await add(page, "3 limes, 1 kg rice");
    await tick(page, "3 limes");
    await page.reload();
    await shows(page, ["✓ milk 2", "bread", "✓ 3 limes", "1 kg rice"]);
    await hasStatus(page, "Offline · 4");

    await device.cli("add", "1 milk, 1 limes");
    device.relay.set("good");
    await page.context().setOffline(false);
    const merged = ["bread", "limes 1", "milk 1", "rice 1 kg"];
    await hasStatus(page, "Synced");
    await shows(page, merged);
    assert.deepEqual(await device.items(), merged);
  },
);

scenario(
  "on plain http the page opens with no signal, from the browser's cache",
  "milk",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    assert.equal(await page.evaluate(() => isSecureContext), false);
    await hasStatus(page, "Synced");
    device.relay.set("none");
    await tick(page, "milk");
    const later = await page.context().newPage();
    await page.close();
    await later.goto(device.plainUrl);
    await shows(later, ["✓ milk"]);
    device.relay.set("good");
    await eventually(() => device.items(), ["✓ milk"]);
  },
);

scenario(
  "an edit whose reply is lost counts once, across a restart too",
  "1 milk",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    await hasStatus(page, "Synced");
    device.relay.set("replies lost");
    await add(page, "2 milk");
    await eventually(() => device.relay.lost >= 2, true);
    assert.deepEqual(await device.items(), ["milk 3"]);
    const { url } = device;
    await device.stop();
    await device.start();
    assert.equal(device.url, url);
    await page.reload();
    await hasStatus(page, "Offline · 1");
    device.relay.set("good");
    await hasStatus(page, "Synced");
    await shows(page, ["milk 3"]);
    assert.deepEqual(await device.items(), ["milk 3"]);
  },
);

scenario(
  "two tabs share one queue, which outlasts a shop's sign-in page",
  "1 milk",
  async (world, device) => {
    const one = await world.browse(device.plainUrl);
    const other = await one.context().newPage();
    await other.goto(device.plainUrl);
    await hasStatus(other, "Synced");
    device.relay.set("sign-in page");
    for (const tab of [one, other, one, other]) await add(tab, "2 milk");
    for (const tab of [one, other]) await hasStatus(tab, "Offline · 4");
    device.relay.set("good");
    for (const tab of [one, other]) {
      await hasStatus(tab, "Synced");
      await shows(tab, ["milk 9"]);
    }
    assert.deepEqual(await device.items(), ["milk 9"]);
  },
);

scenario(
  "a refused edit is shown until it is dealt with, and holds up no other",
  "milk, tea",
  async (world, device) => {
    const page = await world.browse(device.url);
    await hasStatus(page, "Synced");
    device.relay.set("none");
    await add(page, "500 g");
    await button(page, "Edit tea").click();
    await page.getByLabel("Write a note").fill("green");
    await button(page, "Done").click();
    await tick(page, "milk");
    await device.cli("remove", "tea");
    device.relay.set("good");
    await hasStatus(page, "Synced");
    assert.deepEqual(await device.items(), ["✓ milk"]);

    await page.reload();
    await page.getByText("Could not add “500 g” (1 of 2)").waitFor();
    await button(page, "Edit").click();
    await page.keyboard.type(" rice\n");
    await page.getByText("Could not note “green” on tea").waitFor();
    await button(page, "Dismiss").click();
    await page.locator("#notice").waitFor({ state: "hidden" });
    await eventually(() => device.items(), ["rice 500 g", "✓ milk"]);
  },
);

scenario("each entry of an unsent line stands by itself", "tea", async (world, device) => {
  const page = await world.browse(device.url);
  await hasStatus(page, "Synced");
  device.relay.set("none");
  await add(page, "2 milk, 3 milk,500 g, 1,5 l oil,jam");
  await tick(page, "jam");
  await button(page, "Edit 3 milk").click();
  assert.equal(await page.getByLabel("Name", { exact: true }).isEditable(), false);
  await button(page, "Remove").click();
  device.relay.set("good");
  await page.getByText("Could not add “500 g”").waitFor();
  await hasStatus(page, "Synced");
  assert.deepEqual(await device.items(), ["milk 2", "oil 1.5 l", "tea", "✓ jam"]);
});

scenario("a warning that the home fails goes once no edit waits", "milk", async (world, device) => {
  const page = await world.browse(device.plainUrl);
  await hasStatus(page, "Synced");
  const json = { error: "the disk is full" };
  await page.route("**/api/edit", (route) => route.fulfill({ status: 500, json }));
  await add(page, "500 g");
  await page.locator("#banner").getByText("The disk is full").waitFor();
  await page.unrouteAll();
  await page.getByText("Could not add “500 g”").waitFor();
  await page.locator("#banner").waitFor({ state: "hidden" });
});

scenario(
  "a browser whose storage is full says so, and still sends its edits",
  "milk",
  async (world, device) => {
    const page = await world.browse(device.url);
    await hasStatus(page, "Synced");
    await page.evaluate(() => {
      Storage.prototype.setItem = () => {
        throw new DOMException("full", "QuotaExceededError");
      };
    });
    device.relay.set("none");
    await tick(page, "milk");
    await page.getByText("cannot store your edits").waitFor();
    device.relay.set("good");
    await eventually(() => device.items(), ["✓ milk"]);
  },
);

for (const address of /** @type {const} */ (["url", "plainUrl"])) {
  const where = address === "url" ? "with" : "without";
  scenario(
    `a page ${where} a service worker replaces itself after an upgrade`,
    "milk",
    async (world, device) => {
      const state = await (await fetch(`${device.url}api/state`)).json();
      const old = "0".repeat(state.version.length);
      device.relay.aliases = [state.version, old];
      const page = await world.browse(device[address]);
      await hasStatus(page, "Synced");
      if (address === "url") await isInstalled(page);
      const version = () => page.locator("script").getAttribute("src");
      assert.equal(await version(), `${old}/main.js`);
      await page.getByLabel("Add items").fill("half typed");
      await device.stop();
      device.relay.aliases = ["", ""];
      await device.start();
      await eventually(version, `${state.version}/main.js`);
      await eventually(() => page.getByLabel("Add items").inputValue(), "half typed");
    },
  );
}
