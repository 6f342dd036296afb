import assert from "node:assert/strict";
import { DESKTOP, eventually, scenario } from "./harness.js";
import { add, button, hasSections, hasStatus, row, shows, tick } from "./shopper.js";

scenario(
  "a shopper adds, ticks, undoes and clears, and is offered what was bought",
  "",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    await add(page, "1,5 kg potatoes, milk, eggs x6");
    await shows(page, ["potatoes 1.5 kg", "milk", "eggs 6"]);
    await hasSections(page, ["produce", "dairy"]);
    await tick(page, "milk");
    await button(page, "Undo").click();
    await tick(page, "potatoes");
    await hasSections(page, ["dairy", "In the basket"]);
    await button(page, "Clear the basket").click();
    await eventually(() => device.items(), ["eggs 6", "milk"]);
    await button(page, "Undo").click();
    await eventually(() => device.items(), ["eggs 6", "milk", "✓ potatoes 1.5 kg"]);

    await add(page, "1/0 kg rice");
    await button(page, "Dismiss").click();
    assert.equal(await button(page, "Undo").count(), 0);

    await page.getByLabel("Add items").fill("2 kg PÓT");
    await button(page, "Add 2 kg potatoes").click();
    await eventually(() => device.items(), ["eggs 6", "milk", "potatoes 2 kg"]);
  },
);

scenario(
  "undo takes back the shopper's own edit, not the device's last",
  "3 milk, tea",
  async (world, device) => {
    await device.cli("check", "1 milk");
    const page = await world.browse(device.url);
    await tick(page, "milk");
    await eventually(() => device.items(), ["tea", "✓ milk 3"]);
    await device.cli("remove", "tea");
    await button(page, "Undo").click();
    await eventually(() => device.items(), ["milk 2"]);
  },
);

scenario(
  "an item's sheet changes its name, amount, aisle and notes",
  "2 mlk, tea",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    await button(page, "Edit mlk").click();
    await page.getByLabel("Write a note").fill("which kind?");
    await button(page, "Add the note").click();
    await button(page, "Reply to which kind?").click();
    await page.getByLabel("Write a note").fill("oat");
    await button(page, "Add the note").click();
    await page.locator("#notes .reply").getByRole("button").first().waitFor();
    await page.getByLabel("Name", { exact: true }).fill("milk");
    await button(page, "One more").click();
    await page.getByLabel("Aisle", { exact: true }).selectOption("New aisle…");
    await page.getByLabel("Name of the new aisle").fill("fridge");
    await page.getByLabel("Found only some?").fill("1");
    await button(page, "Done").click();
    await eventually(() => device.items(), ["milk 2", "tea"]);
    const [, { aisle, notes }] = JSON.parse(await device.cli("show", "--json")).items;
    assert.deepEqual([aisle, notes[1].text, notes[1].reply_to], ["fridge", "oat", notes[0].id]);

    await button(page, "Undo").click();
    await eventually(() => device.items(), ["mlk 2", "tea"]);
    await button(page, "Edit tea").click();
    await button(page, "Remove").click();
    await eventually(() => device.items(), ["mlk 2"]);
  },
);

scenario(
  "lists are made and switched, and aisles put in order",
  "apples, bread",
  async (world, device) => {
    const page = await world.browse(device.plainUrl);
    await page.locator("#switch").click();
    await page.getByLabel("New list").fill("Shopping");
    await button(page, "Create").click();
    await page.getByText('There is a list "shopping" already').waitFor();
    await page.getByLabel("New list").fill("party");
    await button(page, "Create").click();
    await page.getByText("Nothing to buy").waitFor();
    await page.locator("#switch").click();
    await button(page, "shopping 2 to buy").click();
    await page.locator("#switch").click();
    await page.locator("#order-open").click();
    await button(page, "Walk bakery earlier").click();
    await button(page, "Done").click();
    await hasStatus(page, "Synced");
    await page.reload();
    await hasSections(page, ["bakery", "produce"]);
    await eventually(
      async () => (await device.cli("aisles", "-l", "shopping")).split("\n")[0],
      "bakery",
    );
  },
);

scenario("a sheet that outlasts its list changes no other", "2 milk", async (world, device) => {
  await device.cli("new", "party");
  await device.cli("add", "6 milk");
  const page = await world.browse(device.url);
  await button(page, "Edit milk").click();
  await button(page, "One more").click();
  await device.cli("drop", "--yes");
  await page.locator("#item-gone").waitFor();
  await button(page, "Done").click();
  await page.getByText("Could not set milk to “7”").waitFor();
  assert.deepEqual(await device.items(), ["milk 2"]);
});

scenario("a suggestion with a comma in it stays one item", "tea", async (world, device) => {
  await device.cli("add", "--literal", "beans, black");
  await device.cli("add", "beer");
  await device.cli("check", "bea, beer");
  await device.cli("clear");
  const page = await world.browse(device.url);
  await page.getByLabel("Add items").fill("2 be");
  await eventually(() => page.locator(".chip").allTextContents(), ["2 beer"]);
  await page.getByLabel("Add items").fill("jam, be");
  await button(page, "Add beans, black").click();
  await eventually(() => device.items(), ["beans, black", "jam", "tea"]);
  await button(page, "Undo").click();
  await eventually(() => device.items(), ["tea"]);
});

scenario("the keyboard alone does the shopping", "apples, bread, milk", async (world, device) => {
  const page = await world.browse(device.url, DESKTOP);
  await row(page, "milk").waitFor();
  const press = async (/** @type {string[]} */ ...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press("ArrowDown", "Space");
  await hasSections(page, ["bakery", "dairy", "In the basket"]);
  await page.keyboard.down("Delete");
  await page.keyboard.down("Delete");
  await page.keyboard.up("Delete");
  await shows(page, ["✓ apples", "milk"]);
  await press("Control+z", "/", "t", "e", "a", "Enter");
  await eventually(() => device.items(), ["bread", "milk", "tea", "✓ apples"]);
});
