// Every test of the page. `scripts/browser-test` runs this.

import "./editing.test.js";
import "./live.test.js";
import "./no-signal.test.js";
import "./guards.test.js";
import "./accessibility.test.js";
