import { StoreweaveError } from '../../errors/storeweave-error';
import type { SqlDialect } from './dialect';

/** No name or literal can hold U+0000, so it can mark a place in a statement. */
const MARKER = /\0(\d+)\0/g;

/** The bound values of one statement. What `add` gives may be used several times and in any order, but must be used. */
export class Parameters {
  private readonly values: unknown[] = [];

  constructor(private readonly dialect: SqlDialect) {}

  add(value: unknown): string {
    const count = this.values.push(value);
    return this.dialect.placeholder === '$1' ? `$${count}` : `\0${count - 1}\0`;
  }

  finish(text: string): { text: string; values: unknown[] } {
    const statement = this.dialect.placeholder === '$1' ? { text, values: this.values } : this.positional(text);
    if (statement.values.length <= this.dialect.maxParameters) return statement;
    throw new StoreweaveError('LIMIT_EXCEEDED', 'The filter has too many conditions. Put the values in an "in" list.');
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
