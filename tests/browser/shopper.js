// What a shopper does on the page, and sees there.

import { eventually } from "./harness.js";

/** @typedef {import("playwright-core").Page} Page */

/**
 * @param {Page} page
 * @param {string} name
 */
export const button = (page, name) => page.getByRole("button", { name, exact: true });

/**
 * @param {Page} page
 * @param {string} name
 */
export const row = (page, name) =>
  page.locator(".row", { has: page.getByText(name, { exact: true }) });

/**
 * @param {Page} page
 * @param {string} name
 */
export const tick = (page, name) => row(page, name).getByRole("checkbox").click();

/**
 * @param {Page} page
 * @param {string} text
 */
export async function add(page, text) {
  await page.getByLabel("Add items").fill(text);
  await page.keyboard.press("Enter");
}

/**
 * Each row as `✓ name amount`, sorted.
 * @param {Page} page
 */
export async function rows(page) {
  const shown = await page.locator(".row:not(.gone)").evaluateAll((rows) =>
    rows.map((row) => {
      const words = [...row.querySelectorAll(".name, .amount")].map((part) => part.textContent);
      return [...(row.matches(".checked") ? ["✓"] : []), ...words].join(" ");
    }),
  );
  return shown.sort();
}

/**
 * @param {Page} page
 * @param {string[]} expected
 */
export const shows = (page, expected) => eventually(() => rows(page), [...expected].sort());

/**
 * @param {Page} page
 * @param {string} label
 */
export const hasStatus = (page, label) =>
  eventually(() => page.locator("#status").innerText(), label);

/**
 * Waits until the rows have moved under these headings.
 * @param {Page} page
 * @param {string[]} headings
 */
export const hasSections = (page, headings) =>
  eventually(() => page.locator("#board h2").allTextContents(), headings);

/**
 * Waits until nothing on the page is moving.
 * @param {Page} page
 */
export const isStill = (page) =>
  eventually(() => page.evaluate(() => document.getAnimations().length), 0);
