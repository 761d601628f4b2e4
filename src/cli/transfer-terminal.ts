import { InvalidArgumentError, Option } from 'commander';
import { SetupError } from '../errors/setup-error';
import { FORMATS } from '../transfer/formats';
import type { Progress } from '../transfer/options';

const BAR_WIDTH = 24;
const REDRAW_MS = 100;

export function formatOption(): Option {
  return new Option('--format <format>', "the file's format (default: by its extension)").choices(FORMATS);
}

export function delimiterOption(otherwise: string): Option {
  return new Option('--delimiter <character>', `CSV: what separates cells, or "tab" (default: ${otherwise})`).argParser(
    (text) => {
      if (text === 'tab' || text === '\\t') return '\t';
      if (/^[^"\r\n]$/.test(text)) return text;
      throw new InvalidArgumentError('Give one character, or "tab".');
    },
  );
}

export function rowsOf(count: number): string {
  return `${count.toLocaleString('en')} ${count === 1 ? 'row' : 'rows'}`;
}

/** One line that is redrawn in place, and only on a terminal. */
export class ProgressBar {
  private drawnAt = -Infinity;

  constructor(private readonly output: Pick<NodeJS.WriteStream, 'isTTY' | 'write'> = process.stderr) {}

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

/** Fires on the first Ctrl-C, so that the work can clean up. A second ends the process at once. */
export function interruption(message: string): AbortSignal {
  const controller = new AbortController();
  const names = ['SIGINT', 'SIGTERM'];
  const stop = (): void => {
    for (const name of names) process.off(name, stop);
    console.error('\nStopping and cleaning up. Interrupt again to end at once.');
    controller.abort(new SetupError(message));
  };
  for (const name of names) process.on(name, stop);
  return controller.signal;
}
