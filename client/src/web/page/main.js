// Starts the page. Whenever the model changes, each part draws itself from it.

import { drawAdd, retype } from "./add.js";
import "./aisles.js";
import { drawBoard } from "./board.js";
import { connect } from "./connection.js";
import { drawItem } from "./item.js";
import "./keyboard.js";
import { drawLists } from "./lists.js";
import { changed, onChange } from "./model.js";
import { drawNotices, startNotices } from "./notices.js";
import { followVersion } from "./offline.js";
import { drawShare } from "./share.js";
import { drawStatus } from "./status.js";

const parts = [drawLists, drawShare, drawStatus, drawNotices, drawAdd, drawBoard, drawItem];
for (const listener of [followVersion, ...parts]) onChange(listener);
startNotices(retype);
changed();
connect();
