import assert from "node:assert/strict";
import { eventually, scenario } from "./harness.js";
import { add, button, hasSections, hasStatus, isStill, row, shows, tick } from "./shopper.js";

/** @typedef {import("playwright-core").Page} Page */

/**
 * Shares the list on one page, and joins it on another.
 * @param {Page} from
 * @param {Page} to
 * @param {string} access
 */
async function share(from, to, access) {
  await button(from, "Share this list").click();
  await from.getByLabel(access).check();
  await button(from, "Copy").click();
  await button(from, "Copied").waitFor();
  const link = await from.getByLabel("Link", { exact: true }).inputValue();
  await from.keyboard.press("Escape");
  await to.getByRole("button", { name: "join a list that" }).click();
  await to.getByLabel("Join a list").fill(link);
  await button(to, "Join").click();
}

scenario("two browsers on two devices see each other's edits", "2 milk", async (world, first) => {
  const second = await world.device();
  const [one, other] = [await world.browse(first.plainUrl), await world.browse(second.url)];
  await share(one, other, "Can edit");
  await shows(other, ["milk 2"]);
  await other.getByLabel("Add items").fill("half a tho");
  await add(one, "1 milk, rice");
  await shows(other, ["milk 3", "rice"]);
  await other.keyboard.type("ught");
  assert.equal(await other.getByLabel("Add items").inputValue(), "half a thought");
  await tick(other, "rice");
  await shows(one, ["milk 3", "✓ rice"]);
  await hasStatus(other, "Synced");
});

scenario(
  "a read-only list follows along, and has no control that cannot work",
  "milk, tea",
  async (world, first) => {
    await first.cli("check", "tea");
    const second = await world.device();
    const [one, other] = [await world.browse(first.url), await world.browse(second.url)];
    await share(one, other, "Can view");
    await add(one, "rice");
    await shows(other, ["milk", "rice", "✓ tea"]);
    assert.equal(await other.locator(":is(main, footer) :is(button, input):visible").count(), 0);
  },
);

for (const extra of [0, 26]) {
  const filler = Array.from({ length: extra }, (_, n) => `, thing ${String.fromCharCode(97 + n)}`);
  const entries = `apples, bread, milk, rice${filler.join("")}`;
  scenario(
    `nothing moves under the thumb among ${4 + extra} items`,
    entries,
    async (world, device) => {
      const page = await world.browse(device.url);
      const top = async () => (await isStill(page), (await row(page, "milk").boundingBox())?.y);
      await row(page, "milk").hover();
      const before = await top();
      await page.mouse.down();
      await device.cli("remove", "apples");
      await device.cli("check", "bread");
      await device.cli("add", "bananas, carrots, salmon");
      await row(page, "salmon").waitFor();
      assert.equal(await top(), before);
      await page.mouse.up();
      await eventually(
        async () => (await device.items()).filter((item) => item.includes("✓")),
        ["✓ bread", "✓ milk"],
      );
      await hasSections(page, [
        "produce",
        "fish",
        "pantry",
        ...(extra ? ["Other"] : []),
        "In the basket",
      ]);
    },
  );
}

scenario("an edit is pending while the cluster is away", "milk", async (world, device) => {
  const page = await world.browse(device.url);
  await hasStatus(page, "Synced");
  await world.stopCluster();
  await hasStatus(page, "Not syncing");
  await tick(page, "milk");
  await eventually(() => device.items(), ["✓ milk"]);
  await hasStatus(page, "Pending");
  await world.startCluster();
  await hasStatus(page, "Synced");
});
