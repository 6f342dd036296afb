// Takes the page through each of its states, for the accessibility test and for screenshots.

import { add, button, hasSections, hasStatus, row } from "./shopper.js";

const WEEKLY = "6 apples, spinach, sourdough, 2 l milk, 12 eggs, 500 g rice, coffee, lemons";
const LONG = "extra virgin olive oil, the cold-pressed one from the farm shop, in the large tin";

/**
 * @param {import("./harness.js").World} world
 * @param {import("./harness.js").Screen} screen
 * @param {(page: import("playwright-core").Page, scene: string) => Promise<void>} look
 */
export async function tour(world, screen, look) {
  const device = await world.device();
  const page = await world.browse(device.url, screen);
  /**
   * @param {string} scene
   * @param {import("playwright-core").Locator} opener
   * @param {string} words
   */
  const sheet = async (scene, opener, words) => {
    await opener.click();
    await page.getByRole("dialog").getByText(words).first().waitFor();
    await look(page, scene);
    await page.keyboard.press("Escape");
  };
  await page.getByText("Start your first list").waitFor();
  await look(page, "empty");

  await stock(device);
  await page.reload();
  await hasSections(page, ["produce", "bakery", "dairy", "pantry", "In the basket"]);
  await hasStatus(page, "Synced");
  await look(page, "list");
  await sheet("item", button(page, "Edit rice"), "basmati");
  await sheet("share", button(page, "Share this list"), "This link works");
  await sheet("lists", page.locator("#switch"), "Your lists");
  await page.locator("#switch").click();
  await sheet("aisles", page.locator("#order-open"), "household");

  await add(page, "500 g");
  await button(page, "Dismiss").waitFor();
  device.relay.set("none");
  await add(page, "2 limes");
  await hasStatus(page, "Offline · 1");
  await look(page, "offline");
  await sheet("status", page.locator("#status"), "1 edit waits");
  await button(page, "Dismiss").click();
  device.relay.set("good");

  await crowd(device);
  await page.locator("#switch").click();
  await page.getByRole("dialog").getByRole("button", { name: "The big" }).click();
  await row(page, `${LONG} A`).waitFor();
  await look(page, "long");

  const guest = await world.device();
  await guest.cli("join", await device.cli("share", "--read-only", "--list", "Groceries"));
  await page.goto(guest.url);
  await page.getByText("View only").waitFor();
  await look(page, "read-only");
  await page.goto(new URL("/", guest.url).href);
  await look(page, "no-token");
}

/** @param {import("./harness.js").Device} device */
async function stock(device) {
  await device.stop();
  await device.cli("new", "Groceries");
  await device.cli("add", WEEKLY);
  await device.cli("check", "coffee, lemons, 2 apples");
  const { items } = JSON.parse(await device.cli("note", "rice", "basmati or jasmine?", "--json"));
  const [{ id }] = items.flatMap((/** @type {{notes: unknown[]}} */ item) => item.notes);
  await device.cli("note", "rice", "basmati, please", "--reply-to", id);
  await device.start();
}

/**
 * A list of 60 items with long names.
 * @param {import("./harness.js").Device} device
 */
async function crowd(device) {
  await device.cli("new", "The big weekend away with all of the family");
  await device.cli("add", "--literal", `${LONG} A`);
  const names = [
    "Donaudampfschifffahrtsgesellschaftskapitänsmützenreiniger",
    "خبز عربي طازج من المخبز",
    "slow-roasted and sun-dried cherry tomatoes",
  ];
  const entries = Array.from(
    { length: 59 },
    (_, n) => `${n + 1}.25 kg ${names[n % 3]} ${"abcdefghijklmnopqrst"[Math.floor(n / 3)]}`,
  );
  await device.cli("add", entries.join(", "));
  await device.cli("note", `${LONG} A`, `If there is none, then ${LONG}`);
}
