// Stands between a browser and `cesto web`, as a proxy and as a signal that comes and goes.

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
  /** @type {(body: string) => string} Changes what the server says. */
  rewrite = (body) => body;
  server = createServer((question, answer) => this.#pass(question, answer));

  static async start() {
    const relay = new Relay();
    await once(relay.server.listen(0, "127.0.0.1"), "listening");
    relay.port = /** @type {import("node:net").AddressInfo} */ (relay.server.address()).port;
    return relay;
  }

  static async freePort() {
    const relay = await Relay.start();
    await relay.close();
    return relay.port;
  }

  close() {
    this.server.close().closeAllConnections();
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
    const { url: path, method, headers } = question;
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
      reply.on("data", (chunk) => answer.write(this.rewrite(chunk), "latin1"));
      reply.on("end", () => answer.end());
    });
    question.pipe(onward);
  }
}
