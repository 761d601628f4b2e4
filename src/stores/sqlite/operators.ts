import { sortedJson } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import type { OperatorSql, OperatorTable } from '../sql/operators';

/** None uses `LIKE`, which ignores the case of ASCII letters in SQLite. */
export const SQLITE_OPERATORS: OperatorTable = {
  equals: ({ sql }, text, parameters) => `${sql} = ${parameters.add(text)} COLLATE BINARY`,
  contains: unlessEmpty(
    ({ sql }, text, parameters) => `instr(${sql}, ${parameters.add(text)}) > 0`,
  ),
  startsWith: unlessEmpty(({ sql, ignoreCase }, text, parameters) => {
    const bound = parameters.add(text);
    // A range can use an index, but only on the bare column.
    const after = ignoreCase ? undefined : successor(text);
    if (after === undefined) return `instr(${sql}, ${bound}) = 1`;
    return `(${sql} >= ${bound} COLLATE BINARY AND ${sql} < ${parameters.add(after)} COLLATE BINARY)`;
  }),
  endsWith: unlessEmpty(({ sql }, text, parameters) => {
    const bound = parameters.add(text);
    return `substr(${sql}, -length(${bound})) = ${bound}`;
  }),
  has({ column, sql }, value, parameters) {
    const item = sortedJson(toJsonValue({ type: column.type }, value));
    return `storeweave_has(${sql}, ${parameters.add(item)})`;
  },
};

/** The empty text is a part of every text. */
function unlessEmpty(condition: OperatorSql<string>): OperatorSql<string> {
  return (operand, text, parameters) =>
    text === '' ? `${operand.sql} IS NOT NULL` : condition(operand, text, parameters);
}

/**
 * The first text after all that start with `prefix`, unless its last character has no plain
 * successor.
 */
function successor(prefix: string): string | undefined {
  const last = prefix.charCodeAt(prefix.length - 1);
  return last < 0xd7ff ? prefix.slice(0, -1) + String.fromCharCode(last + 1) : undefined;
}
