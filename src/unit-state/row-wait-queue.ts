import type { EntityModel, Row } from '../model/model';
import { keyId } from '../model/values/identity';

/** A holder that keeps others waiting for this long in one attempt loses its turn. */
const LONGEST_TURN_MS = 3000;
/** A line that never empties would starve other processes, so it rests now and then for about one of their back-offs. */
const SHIFT_MS = 500;
const REST_MS = 60;

interface Line {
  /** Nobody, during a rest. */
  holder: RowWaitQueue | undefined;
  readonly waiting: { readonly turns: RowWaitQueue; readonly admit: () => void }[];
  busySince: number;
  timer?: NodeJS.Timeout;
}

export type RowLines = Map<string, Line>;

export function rowName(entity: EntityModel, row: Row): string {
  return `${entity.name} ${keyId(entity, row)}`;
}

/**
 * Lets the units of one process take turns at a contested row, in order of arrival, where they would otherwise abort
 * each other. It is only an economy: no guarantee rests on it, so a turn can be taken away and nothing can deadlock.
 * That is why it is not a `KeyedMutex`, whose holder keeps the lock until it is done.
 */
export class RowWaitQueue {
  private readonly held = new Set<string>();
  private waited = false;

  constructor(private readonly lines: RowLines) {}

  /** Resolves to whether it had to wait. */
  async take(rows: readonly string[]): Promise<boolean> {
    let waited = false;
    for (const row of [...rows].sort()) {
      const line = this.lines.get(row);
      if (!line) {
        this.lines.set(row, { holder: this, waiting: [], busySince: performance.now() });
      } else if (line.holder === this) {
        this.limitTurn(row, line);
      } else {
        waited = true;
        // Waiting only while holding earlier rows keeps units from waiting in a circle.
        this.release((other) => other > row);
        await new Promise<void>((admit) => {
          line.waiting.push({ turns: this, admit });
          if (!line.timer) this.limitTurn(row, line);
        });
      }
      this.held.add(row);
    }
    this.waited ||= waited;
    return waited;
  }

  /** Whether there was a wait since the last call, after which backing off would only waste the turn. */
  justWaited(): boolean {
    const { waited } = this;
    this.waited = false;
    return waited;
  }

  release(which: (row: string) => boolean = () => true): void {
    for (const row of this.held) {
      if (!which(row)) continue;
      this.held.delete(row);
      const line = this.lines.get(row);
      if (line?.holder === this) this.passOn(row, line);
    }
  }

  private limitTurn(row: string, line: Line): void {
    clearTimeout(line.timer);
    line.timer = line.waiting.length > 0 ? setTimeout(() => this.passOn(row, line), LONGEST_TURN_MS) : undefined;
  }

  private passOn(row: string, line: Line): void {
    clearTimeout(line.timer);
    const [next] = line.waiting;
    if (!next) {
      this.lines.delete(row);
    } else if (line.holder && performance.now() - line.busySince > SHIFT_MS) {
      line.holder = undefined;
      line.busySince = performance.now() + REST_MS;
      line.timer = setTimeout(() => this.passOn(row, line), REST_MS);
    } else {
      line.waiting.shift();
      line.holder = next.turns;
      this.limitTurn(row, line);
      next.admit();
    }
  }
}
