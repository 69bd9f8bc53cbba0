import { readFileSync, realpathSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { InputError, onFile } from "../../../core/index.ts";

/** Error numbers, on which Linux, newlib and picolibc agree. Calls return them negated. */
export const [ENOENT, EBADF, EACCES, EINVAL, EMFILE] = [2, 9, 13, 22, 24];
export const [STDIN, STDOUT, STDERR] = [0, 1, 2];

/** The name under which semihosting lists its extensions, and the list: extended exit, and stderr apart from stdout. */
export const FEATURES_NAME = ":semihosting-features";
const FEATURES = Buffer.from("SHFB\x03", "latin1");

const MOST_OPEN_FILES = 1024;
const LIMIT_BYTES = 2 ** 30;

/** By handle. Standard input has no name. */
export type OpenFiles = Map<number, { name: string; position: number }>;

export function newOpenFiles(): OpenFiles {
  return new Map([[STDIN, { name: "", position: 0 }]]);
}

/** The host files that a program may read: its standard input, and those in one folder. It can change none. */
export class Files {
  private readonly contents = new Map<string, Uint8Array>([[FEATURES_NAME, FEATURES]]);

  constructor(
    private readonly open: OpenFiles,
    private readonly paths: { readonly input: string | undefined; readonly folder: string | undefined },
  ) {}

  /** Refuses paths that do not exist before the program can mistake them for empty. */
  check(): void {
    const { input, folder } = this.paths;
    if (input !== undefined) this.contentOf("");
    if (folder !== undefined && !onFile("read", folder, () => statSync(folder).isDirectory()))
      throw new InputError(`${folder} is not a folder.`);
  }

  openToRead(name: string): number {
    if (name === "" || (name !== FEATURES_NAME && this.pathOf(name) === undefined)) return -ENOENT;
    if (this.open.size >= MOST_OPEN_FILES) return -EMFILE;
    let handle = STDERR + 1;
    while (this.open.has(handle)) handle++;
    this.open.set(handle, { name, position: 0 });
    return handle;
  }

  close(handle: number): number {
    return handle <= STDERR || this.open.delete(handle) ? 0 : -EBADF;
  }

  read(handle: number, count: number): Uint8Array | undefined {
    const file = this.open.get(handle);
    const bytes = file && new Uint8Array(this.contentOf(file.name).subarray(file.position, file.position + count));
    if (file) file.position += bytes!.length;
    return bytes;
  }

  sizeOf(handle: number): number {
    const file = this.open.get(handle);
    return file ? this.contentOf(file.name).length : -EBADF;
  }

  /** `whence` is as for lseek. Returns the new position. */
  seek(handle: number, offset: number, whence: number): number {
    const file = this.open.get(handle);
    if (!file) return -EBADF;
    const position = offset + [0, file.position, this.sizeOf(handle)][whence];
    return position >= 0 ? (file.position = position) : -EINVAL;
  }

  private pathOf(name: string): string | undefined {
    const { input, folder } = this.paths;
    if (name === "" || folder === undefined) return name === "" ? input : undefined;
    try {
      const path = realpathSync(join(folder, name));
      return path.startsWith(join(realpathSync(folder), sep)) && statSync(path).isFile() ? path : undefined;
    } catch {
      return undefined;
    }
  }

  private contentOf(name: string): Uint8Array {
    if (this.contents.has(name)) return this.contents.get(name)!;
    const path = this.pathOf(name);
    if (path === undefined && name === "") return new Uint8Array();
    if (path === undefined) throw new InputError(`the program has "${name}" open, which is no longer in its folder.`);
    const content = onFile("read", path, () => {
      if (statSync(path).size > LIMIT_BYTES) throw new InputError(`${path} is larger than the limit of 1 GiB.`);
      return readFileSync(path);
    });
    this.contents.set(name, content);
    return content;
  }
}
