import { StoreweaveError } from '../../errors/storeweave-error';
import type { SqlDialect } from './dialect';

/** No name or literal can hold U+0000, so it can mark a place in a statement. */
const MARKER = /\0(\d+)\0/g;

/** The bound values of the statement that is being written. */
export interface SqlParameters {
  /**
   * Binds a value, and returns its placeholder. The placeholder must appear in the statement, and
   * may do so several times and in any order.
   */
  add(value: unknown): string;
}

export class Parameters implements SqlParameters {
  private readonly values: unknown[] = [];

  constructor(private readonly dialect: SqlDialect) {}

  add(value: unknown): string {
    const count = this.values.push(value);
    return this.dialect.placeholder === '$1' ? `$${count}` : `\0${count - 1}\0`;
  }

  finish(text: string): { text: string; values: unknown[] } {
    const statement =
      this.dialect.placeholder === '$1' ? { text, values: this.values } : this.positional(text);
    if (statement.values.length <= this.dialect.maxParameters) return statement;
    throw new StoreweaveError(
      'LIMIT_EXCEEDED',
      'The filter has too many conditions. Put the values in an "in" list.',
    );
  }

  private positional(marked: string): { text: string; values: unknown[] } {
    const values: unknown[] = [];
    const text = marked.replace(MARKER, (_, index: string) => {
      values.push(this.values[Number(index)]);
      return '?';
    });
    return { text, values };
  }
}
