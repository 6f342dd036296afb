import assert from "node:assert/strict";
import { test } from "node:test";
import axe from "axe-core";
import { DESKTOP, PHONE, World } from "./harness.js";
import { isStill } from "./shopper.js";
import { tour } from "./tour.js";

/** @param {import("playwright-core").Page} page */
async function findings(page) {
  await isStill(page);
  /** @type {axe.AxeResults} */
  const { violations } = await page.evaluate(`${axe.source}; axe.run({ preload: false })`);
  const found = violations.flatMap(({ id, nodes }) =>
    nodes.map(({ target }) => `${id}: ${target}`),
  );
  const overflowing = await page
    .locator("html, #scroller, .sheet")
    .evaluateAll((boxes) =>
      boxes
        .filter((box) => box.scrollWidth > box.clientWidth)
        .map((box) => `too wide: ${box.localName}`),
    );
  return [...found, ...overflowing];
}

for (const [size, screen] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
  test(`axe finds nothing on a ${size}, in light or dark, and nothing is too wide`, () =>
    World.run(async (world) => {
      /** @type {string[]} */
      const found = [];
      await tour(world, screen, async (page, scene) => {
        for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
          await page.emulateMedia({ colorScheme });
          found.push(...(await findings(page)).map((text) => `${scene}, ${colorScheme}: ${text}`));
        }
      });
      assert.deepEqual(found, []);
    }));
}
