// cli-progress and progress are built around a total, which an export with a filter does not have.
// cli-progress could draw this line through a custom format function, but that is most of this
// file.
import type { Progress } from '../transfer/options';

const BAR_WIDTH = 24;
const REDRAW_MS = 100;

export function rowsOf(count: number): string {
  return `${count.toLocaleString('en')} ${count === 1 ? 'row' : 'rows'}`;
}

/** One line that is redrawn in place, and only on a terminal. */
export class ProgressBar {
  private drawnAt = -Infinity;

  constructor(
    private readonly output: Pick<NodeJS.WriteStream, 'isTTY' | 'write'> = process.stderr,
  ) {}

  readonly show = ({ step, rows, fraction }: Progress): void => {
    if (!this.output.isTTY || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    const done = Math.min(1, fraction ?? 0);
    const bar = `[${'#'.repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')}] ${Math.floor(done * 100)}% `;
    this.output.write(`\r${step} ${fraction === undefined ? '' : bar}${rowsOf(rows)}\x1b[K`);
  };

  clear(): void {
    if (this.drawnAt !== -Infinity) this.output.write('\r\x1b[K');
    this.drawnAt = -Infinity;
  }

  print(line: string): void {
    this.clear();
    this.output.write(`${line}\n`);
  }
}
