import type { EntityModel, Row } from '../../model/model';
import { keyId } from '../../model/values/identity';

/** A holder that keeps others waiting for this long loses its turn. */
const LONGEST_TURN_MS = 1000;

interface Line {
  holder: RowTurns;
  readonly waiting: { readonly turns: RowTurns; readonly admit: () => void }[];
  timer?: NodeJS.Timeout;
}

export type RowLines = Map<string, Line>;

export function rowName(entity: EntityModel, row: Row): string {
  return `${entity.name} ${keyId(entity, row)}`;
}

/**
 * Lets the units of one process take turns at a contested row, in order of arrival, where they would otherwise abort
 * each other. It is only an economy: no guarantee rests on it, so a turn can be taken away and nothing can deadlock.
 */
export class RowTurns {
  private readonly held = new Set<string>();
  private waited = false;

  constructor(private readonly lines: RowLines) {}

  /** Resolves to whether it had to wait. */
  async take(rows: readonly string[]): Promise<boolean> {
    let waited = false;
    for (const row of [...rows].sort()) {
      const line = this.lines.get(row);
      this.held.add(row);
      if (!line) {
        this.lines.set(row, { holder: this, waiting: [] });
      } else if (line.holder !== this) {
        waited = true;
        await new Promise<void>((admit) => {
          line.waiting.push({ turns: this, admit });
          line.timer ??= setTimeout(() => this.passOn(row, line), LONGEST_TURN_MS);
        });
      }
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

  release(): void {
    for (const row of this.held) {
      const line = this.lines.get(row);
      if (line?.holder === this) this.passOn(row, line);
    }
    this.held.clear();
  }

  private passOn(row: string, line: Line): void {
    clearTimeout(line.timer);
    const next = line.waiting.shift();
    if (!next) {
      this.lines.delete(row);
      return;
    }
    line.holder = next.turns;
    line.timer = line.waiting.length > 0 ? setTimeout(() => this.passOn(row, line), LONGEST_TURN_MS) : undefined;
    next.admit();
  }
}
