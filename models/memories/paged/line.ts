import { dataClass } from "../../../core/index.ts";

/** Frames in the order in which they joined; any may leave, in constant time. */
export class Line {
  /** A ring through place 0, with frame `f` at place `f + 1`. */
  private readonly ahead = [0];
  private readonly behind = [0];

  /** -1 if the line is empty. */
  get head(): number {
    return this.behind[0] - 1;
  }

  join(frame: number): void {
    const { ahead, behind } = this;
    const last = ahead[0];
    ahead[frame + 1] = last;
    behind[frame + 1] = 0;
    ahead[0] = behind[last] = frame + 1;
  }

  leave(frame: number): void {
    const { ahead, behind } = this;
    behind[ahead[frame + 1]] = behind[frame + 1];
    ahead[behind[frame + 1]] = ahead[frame + 1];
  }
}
dataClass("bifocal.FrameLine", Line);
