import { GraphQLError } from 'graphql';

export const ERROR_BUDGET = Symbol('errorBudget');
export const DEFAULT_MAX_ERRORS = 100;

/** After this many errors, even resolving the rest of the response costs too much. */
const MAX_FAILURES = 100_000;
const MAX_CODES = 20;

/**
 * Stands in for an error that is left out. It has a path, so graphql-js does not make another error
 * for each use.
 */
const OMITTED = new GraphQLError('An error was left out.', {
  path: [],
  extensions: { code: 'LIMIT_EXCEEDED' },
});

/**
 * Bounds the errors of one response. Formatting an error's stack and finding its place in the
 * document cost far more than resolving a field, so errors past the limit are only counted. The
 * first with each code is always kept, since retries and the log depend on codes.
 */
export class ErrorBudget {
  private failures = 0;
  private omitted = 0;
  private codes: Set<unknown> | undefined;

  constructor(private readonly max = DEFAULT_MAX_ERRORS) {}

  static of(context: object | undefined): ErrorBudget | undefined {
    return (context as { [ERROR_BUDGET]?: ErrorBudget } | undefined)?.[ERROR_BUDGET];
  }

  /** Whether fields are no longer resolved, so that the response has no data. */
  get isExhausted(): boolean {
    return this.failures > Math.max(MAX_FAILURES, this.max);
  }

  /** Whether errors are being left out. */
  get isSpent(): boolean {
    return this.failures > this.max;
  }

  /**
   * Resolves a value once the budget `isSpent`. Errors that are made meanwhile have no stack, which
   * is most of their cost.
   */
  withoutStacks(resolve: () => unknown, isNullable: boolean): unknown {
    if (this.isExhausted) return this.omit(isNullable);
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', 0);
    try {
      return resolve();
    } finally {
      Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    }
  }

  /**
   * Rethrows the error if it is to be reported. An omitted one has the same effect on the data,
   * without the cost.
   */
  fail(error: unknown, isNullable: boolean): null {
    if (error === OMITTED) throw OMITTED;
    this.failures++;
    this.codes ??= new Set();
    const isNew = isNewCode(this.codes, error);
    if (isNew || !this.isSpent) throw error;
    return this.omit(isNullable);
  }

  /** Drops and counts the stand-ins among an executor's errors. */
  withoutOmitted<Item>(items: readonly Item[], errorOf: (item: Item) => GraphQLError): Item[] {
    const real = items.filter(
      (item) => errorOf(item) !== OMITTED && errorOf(item).originalError !== OMITTED,
    );
    this.omitted += items.length - real.length;
    return real;
  }

  /**
   * The errors to report, with room for the `summary`. Those nearest the root come first, as they
   * null the most.
   */
  select<Item>(items: readonly Item[], errorOf: (item: Item) => GraphQLError): readonly Item[] {
    if (items.length + Math.min(this.omitted, 1) <= this.max) return items;
    const depthOf = (item: Item): number => errorOf(item).path?.length ?? 0;
    const sorted = items.toSorted((left, right) => depthOf(left) - depthOf(right));
    const codes = new Set<unknown>();
    const firsts = sorted.filter((item) => isNewCode(codes, errorOf(item)));
    const room = Math.max(1, this.max - 1);
    const kept = [...new Set([...firsts, ...sorted.slice(0, room)])].slice(0, room);
    this.omitted += items.length - kept.length;
    return kept;
  }

  /** The error that says how many were left out, if any were. */
  summary(): GraphQLError[] {
    if (this.omitted === 0) return [];
    const message = this.isExhausted
      ? `The operation was stopped after ${MAX_FAILURES} errors, most of which are left out (limits.maxErrors).`
      : omissionMessage(this.omitted);
    return [new GraphQLError(message, { extensions: { code: 'LIMIT_EXCEEDED' } })];
  }

  private omit(isNullable: boolean): null {
    if (!isNullable) throw OMITTED;
    this.omitted++;
    return null;
  }
}

export function omissionMessage(count: number): string {
  return `${count} more errors are left out (limits.maxErrors).`;
}

function isNewCode(codes: Set<unknown>, error: unknown): boolean {
  const code = (error as Partial<GraphQLError> | null | undefined)?.extensions?.code;
  return codes.size < MAX_CODES && codes.size < codes.add(code).size;
}
