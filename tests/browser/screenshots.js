// Draws the page in each of its states into a folder, for a person to look at.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { DESKTOP, PHONE, World } from "./harness.js";
import { isStill } from "./shopper.js";
import { tour } from "./tour.js";

const folder = process.argv[2] ?? ".";
mkdirSync(folder, { recursive: true });

await World.run(async (world) => {
  for (const [size, screen] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await tour(world, screen, async (page, scene) => {
      for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
        await page.emulateMedia({ colorScheme });
        await isStill(page);
        await page.screenshot({ path: join(folder, `${size}-${colorScheme}-${scene}.png`) });
      }
    });
  }
});
