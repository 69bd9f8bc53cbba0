import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { NOTES_FOLDER } from "../../native/notes.ts";

/** One Ctrl-C can arrive twice: from the terminal, and passed on by a parent. */
export const ECHO_MILLISECONDS = 500;

/** The interrupts that the supervisor has had, oldest first. It makes a file for each. */
export function interrupts(): { name: string; at: number }[] {
  const files = readdirSync(NOTES_FOLDER!).filter((file) => file.startsWith("signal-"));
  return files
    .map((file) => ({ name: `SIG${file.split("-")[2]}`, at: statSync(join(NOTES_FOLDER!, file)).mtimeMs }))
    .sort((a, b) => a.at - b.at);
}
