// Real processes and a real browser for the tests, all on loopback. Each test cleans up after itself.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import { Relay } from "./relay.js";

/** @typedef {import("playwright-core").Page} Page */
/** @typedef {import("playwright-core").BrowserContextOptions} Screen */

const { CESTO_BINARY = "cesto", CHROMIUM = "/usr/bin/chromium", PATH } = process.env;
/** For anything that should happen soon, on a machine that may be very busy. */
const DEADLINE_MS = 30_000;
/** Loopback by another name, which the browser treats as it does a phone's plain http. */
export const INSECURE_HOST = "cesto.test";

/** @type {Screen} */
export const PHONE = { viewport: { width: 390, height: 780 }, isMobile: true, hasTouch: true };
/** @type {Screen} */
export const DESKTOP = { viewport: { width: 1280, height: 800 }, isMobile: false, hasTouch: false };

/**
 * Waits until `look` gives `expected`.
 * @param {() => unknown} look
 * @param {unknown} expected
 */
export async function eventually(look, expected) {
  for (const start = Date.now(); ; await pause(50)) {
    try {
      return assert.deepEqual(await look(), expected);
    } catch (error) {
      if (Date.now() - start > DEADLINE_MS) throw error;
    }
  }
}

/** A cluster, and the devices and browsers that use it. */
export class World {
  folder = mkdtempSync(join(tmpdir(), "cesto-browser-"));
  router = "";
  /** @type {(() => unknown)[]} */
  cleanups = [() => rmSync(this.folder, { recursive: true, force: true })];
  /** @type {string[]} Uncaught errors, and whatever broke the content security policy. */
  faults = [];
  /** @type {() => Promise<unknown>} */
  stopCluster = () => Promise.resolve();

  /** @param {(world: World) => Promise<void>} play */
  static async run(play) {
    const world = new World();
    try {
      world.router = `127.0.0.1:${await Relay.freePort()}`;
      await world.startCluster();
      await play(world);
      assert.deepEqual(world.faults, []);
    } finally {
      for (const cleanup of world.cleanups.reverse()) await cleanup();
    }
  }

  async startCluster() {
    const args = ["up", "--data", join(this.folder, "cluster"), "--listen", this.router];
    this.stopCluster = (await this.serve(args, /ready/)).stop;
  }

  /**
   * Starts a server, which also stops if this process dies, and waits for a line of its output.
   * @param {string[]} args
   * @param {RegExp} ready
   */
  async serve(args, ready) {
    const env = { PATH, HOME: this.folder, CESTO_SUPERVISED: "1" };
    const child = spawn(CESTO_BINARY, args, { env });
    const exited = once(child, "exit");
    let log = "";
    child.stderr.on("data", (chunk) => (log += chunk));
    const stop = () => (child.kill(), exited);
    this.cleanups.push(stop);
    const signal = AbortSignal.timeout(DEADLINE_MS);
    for await (const line of createInterface({ input: child.stdout, signal })) {
      if (ready.test(line)) return { line, stop };
    }
    throw new Error(`cesto ${args.join(" ")} did not start: ${log}`);
  }

  /** A device that runs `cesto web`, behind a relay that stands for the phone's signal. */
  async device() {
    const relay = await Relay.start();
    this.cleanups.push(() => relay.close());
    const device = new Device(this, relay);
    await device.start();
    return device;
  }

  /**
   * A browser of its own, with the page open.
   * @param {string} url
   * @param {Screen} screen
   */
  async browse(url, screen = {}) {
    const context = await chromium.launchPersistentContext(
      mkdtempSync(join(this.folder, "profile")),
      {
        ...PHONE,
        ...screen,
        executablePath: CHROMIUM,
        args: [
          "--disable-background-networking",
          "--no-proxy-server",
          `--host-resolver-rules=MAP ${INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
        ],
      },
    );
    this.cleanups.push(() => context.close());
    context.setDefaultTimeout(DEADLINE_MS);
    context.on("weberror", (error) => this.faults.push(String(error.error().stack)));
    context.on("console", (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) this.faults.push(message.text());
    });
    const page = context.pages()[0] ?? (await context.newPage());
    await page.goto(url);
    return page;
  }
}

export class Device {
  /** Where a service worker is allowed. */
  url = "";
  /** As a phone on plain http has it. */
  plainUrl = "";
  /** @type {() => Promise<unknown>} */
  stop = () => Promise.resolve();

  /**
   * @param {World} world
   * @param {Relay} relay
   */
  constructor(world, relay) {
    this.world = world;
    this.relay = relay;
    this.flags = ["--home", mkdtempSync(join(world.folder, "home")), "--server", world.router];
  }

  /** @param {...string} flags */
  async start(...flags) {
    const plain = `http://${INSECURE_HOST}:${this.relay.port}`;
    const secure = `http://127.0.0.1:${this.relay.port}`;
    this.relay.target ||= await Relay.freePort();
    const listen = ["--listen", `127.0.0.1:${this.relay.target}`, "--origin", plain];
    const { line, stop } = await this.world.serve(
      ["web", ...this.flags, ...listen, ...flags],
      /^http/,
    );
    [this.plainUrl, this.url, this.stop] = [line, line.replace(plain, secure), stop];
  }

  /**
   * Runs a command on the same home, and gives its output.
   * @param {...string} args
   */
  async cli(...args) {
    const options = { env: { HOME: this.world.folder, PATH }, timeout: DEADLINE_MS };
    const run = promisify(execFile)(CESTO_BINARY, [...this.flags, "--no-sync", ...args], options);
    return (await run).stdout.trim();
  }

  /** The list as the command line has it, in the form of `rows`. */
  async items() {
    /** @type {{items: {name: string, checked: boolean, amounts: {value: number, unit: string | null}[]}[]}} */
    const { items } = JSON.parse(await this.cli("show", "--json"));
    const words = items.map(({ name, checked, amounts }) => [
      checked && "✓",
      name,
      ...amounts.flatMap(({ value, unit }) => [value, unit]),
    ]);
    return words.map((words) => words.filter(Boolean).join(" ")).sort();
  }
}

/**
 * A test with a cluster, and a device that has these entries on its list.
 * @param {string} name
 * @param {string} entries
 * @param {(world: World, device: Device) => Promise<void>} play
 */
export function scenario(name, entries, play) {
  test(name, { timeout: 10 * DEADLINE_MS }, () =>
    World.run(async (world) => {
      const device = await world.device();
      if (entries) await device.cli("add", entries);
      await play(world, device);
    }),
  );
}
