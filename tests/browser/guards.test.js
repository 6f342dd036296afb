import assert from "node:assert/strict";
import { eventually, scenario } from "./harness.js";
import { add, button, hasStatus, shows, tick } from "./shopper.js";

const MARKUP = `<img src=x onerror="document.title='run'"><b>bold</b>`;

scenario("markup in any name or note stays text", "", async (world, device) => {
  await device.cli("new", MARKUP);
  const page = await world.browse(device.url);
  await hasStatus(page, "Synced");
  await add(page, MARKUP);
  await eventually(() => device.items(), [MARKUP]);
  await device.cli("note", MARKUP, MARKUP);
  await device.cli("aisle", MARKUP, MARKUP);
  await shows(page, [MARKUP]);
  await button(page, `Edit ${MARKUP}`).click();
  for (const place of ["#title", "#board h2", ".aside", "#notes p"]) {
    await eventually(() => page.locator(place).textContent(), MARKUP);
  }
  assert.equal(await page.locator("b, img[src=x]").count(), 0);
  assert.equal(await page.title(), `${MARKUP} – Cesto`);
});

scenario(
  "with no token there is no list, only a word on what to do",
  "milk",
  async (world, device) => {
    const page = await world.browse(device.url);
    for (const path of ["/", "/wrong/", "/api/state"]) {
      const response = await page.goto(new URL(path, device.url).href);
      assert.equal(response?.status(), 403);
      await page.getByText("open the whole URL").waitFor();
      assert.doesNotMatch(await page.content(), /milk/);
    }
  },
);

scenario(
  "a new token shuts the old page out, and its edits wait for the new URL",
  "milk",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    await hasStatus(page, "Synced");
    await device.stop();
    await device.start("--new-token");
    await tick(page, "milk");
    await page.getByText("lacks the right token").waitFor();
    assert.deepEqual(await device.items(), ["milk"]);
    await page.goto(device.plainUrl);
    await eventually(() => device.items(), ["✓ milk"]);
  },
);
