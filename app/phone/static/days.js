// The list of days that are kept on the phone, with a button to save each and one to delete it.

import { timeOfDay } from "./clock.js";
import { deleteRecording, listRecordings, saveRecording } from "./recordings.js";
import { $, ask } from "./view.js";

const DAY = /** @type {const} */ ({ weekday: "long", day: "numeric", month: "long" });

function row(recording) {
  const element = $("day").content.firstElementChild.cloneNode(true);
  const [title, news] = element.querySelectorAll("p");
  const [save, remove] = element.querySelectorAll("button");
  const day = new Date(1000 * recording.from_s).toLocaleDateString([], DAY);
  title.textContent = `${day}, ${timeOfDay(recording.from_s)} to ${timeOfDay(recording.to_s)}`;
  save.onclick = async () => {
    save.disabled = remove.disabled = true;
    news.textContent = "Making the file. Keep this page open.";
    news.textContent = await saveRecording(recording).then(() => "Look for the file among your downloads.", () => "The file could not be made.");
    save.disabled = remove.disabled = false;
  };
  remove.onclick = async () => {
    if (await ask(`Delete the recording of ${day} from this phone?`)) await deleteRecording(recording).then(() => showDays(true));
  };
  return element;
}

export async function showDays(shown) {
  const recordings = shown ? await listRecordings().catch(() => []) : [];
  $("days").querySelector("ul").replaceChildren(...recordings.reverse().map(row));
  $("days").hidden = !recordings.length;
}
