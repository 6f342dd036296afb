// Stands between a browser and `cesto web`, as a proxy and as a signal that comes and goes.

import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer, request } from "node:http";

export class Relay {
  port = 0;
  /** The port of `cesto web`. */
  target = 0;
  /** @type {"good" | "none" | "sign-in page" | "replies lost"} */
  signal = "good";
  /** Edits that the server answered, and whose replies were thrown away. */
  lost = 0;
  /** @type {[string, string]} What the server says, and what the browser hears in its place. */
  aliases = ["", ""];
  server = createServer((question, answer) => this.#pass(question, answer));

  static async start() {
    const relay = new Relay();
    await once(relay.server.listen(0, "127.0.0.1"), "listening");
    relay.port = /** @type {import("node:net").AddressInfo} */ (relay.server.address()).port;
    return relay;
  }

  /** Below the ports that the system hands out, so that it stays free while its server restarts. */
  static async freePort() {
    for (;;) {
      const [trial, port] = [createServer(), randomInt(10_000, 20_000)];
      const isFree = await once(trial.listen(port, "127.0.0.1"), "listening").catch(() => false);
      if (isFree) return new Promise((closed) => trial.close(closed)).then(() => port);
    }
  }

  close() {
    this.server.close();
    this.server.closeAllConnections();
    return once(this.server, "close");
  }

  /** @param {Relay["signal"]} signal */
  set(signal) {
    this.signal = signal;
    this.server.closeAllConnections();
  }

  /**
   * @param {import("node:http").IncomingMessage} question
   * @param {import("node:http").ServerResponse} answer
   */
  #pass(question, answer) {
    const { url, method, headers } = question;
    const [said, heard] = this.aliases;
    const path = url?.replace(heard, said);
    if (this.signal === "none") return void answer.destroy();
    if (this.signal === "sign-in page") return void answer.end("<h1>Accept our terms</h1>");
    const onward = request({
      host: "127.0.0.1",
      port: this.target,
      path,
      method,
      headers,
      agent: false,
    });
    onward.on("error", () => answer.destroy());
    answer.on("close", () => onward.destroy());
    onward.on("response", (reply) => {
      reply.on("error", () => answer.destroy());
      if (this.signal === "replies lost" && path?.includes("/api/")) {
        if (method === "POST" && reply.statusCode === 200) this.lost++;
        return void answer.destroy();
      }
      answer.writeHead(reply.statusCode ?? 502, reply.headers);
      reply.setEncoding("latin1");
      reply.on("data", (chunk) => answer.write(chunk.replaceAll(said, heard), "latin1"));
      reply.on("end", () => answer.end());
    });
    question.pipe(onward);
  }
}
