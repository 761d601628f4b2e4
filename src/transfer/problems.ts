import { SetupError } from '../errors/setup-error';

export interface Problem {
  /** Such as `line 7`, or `row 7` where a file has no lines. */
  readonly place: string;
  readonly line: number;
  readonly column?: string;
  readonly cause: string;
}

/** A value that cannot be read as its column's type. */
export class BadCell extends Error {}

/**
 * A value with two readings. It stops even an import that skips bad rows, as the row is not at
 * fault.
 */
export class AmbiguousCell extends BadCell {}

const MAX_REPORTED = 20;
const MAX_SHOWN_LENGTH = 60;

export function shown(value: unknown): string {
  const text =
    typeof value === 'string' || typeof value === 'number'
      ? String(value)
      : JSON.stringify(value, (_, item: unknown) =>
          typeof item === 'bigint' ? String(item) : item,
        );
  const short = text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text;
  return typeof value === 'string' ? JSON.stringify(short) : short;
}

export function describeProblem({ place, column, cause }: Problem): string {
  return `${place}${column === undefined ? '' : `, column ${column}`}: ${cause}`;
}

export class BadRowsError extends SetupError {
  constructor(
    readonly problems: readonly Problem[],
    ending: string,
    options?: ErrorOptions,
  ) {
    super(
      [
        'Nothing was imported.',
        ...problems.map((each) => `  ${describeProblem(each)}`),
        ending,
      ].join('\n'),
      options,
    );
  }
}

/** Collects bad rows and stops the import after `MAX_REPORTED`, or passes each one to `skip`. */
export class Problems {
  count = 0;
  private readonly kept: Problem[] = [];

  constructor(
    private readonly place: 'line' | 'row',
    private readonly skip?: (problem: Problem) => void,
  ) {}

  placeOf(line: number): string {
    return `${this.place} ${line}`;
  }

  add(line: number, column: string | undefined, cause: string): void {
    const problem = { place: this.placeOf(line), line, column, cause };
    this.count++;
    if (this.skip) return this.skip(problem);
    this.kept.push(problem);
    if (this.kept.length >= MAX_REPORTED) this.assertNone(false);
  }

  stop(line: number, column: string, cause: string): never {
    const problem = { place: this.placeOf(line), line, column, cause };
    throw new BadRowsError(
      [...this.kept, problem],
      'Run it again with the option that fits the file.',
    );
  }

  assertNone(readToEnd = true): void {
    if (this.kept.length === 0) return;
    const more = readToEnd ? '' : 'There may be more. ';
    throw new BadRowsError(
      this.kept.toSorted((left, right) => left.line - right.line),
      `${more}Mend the file, or add --skip-bad-rows to import the other rows.`,
    );
  }
}
