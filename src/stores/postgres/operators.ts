import { equalsText, type OperatorSql, type OperatorTable } from '../sql/operators';
import type { PostgresCodec } from './codecs';

export const POSTGRES_OPERATORS: OperatorTable<PostgresCodec> = {
  equals: equalsText,
  contains: like('%', '%'),
  startsWith: like('', '%'),
  endsWith: like('%', ''),
  has: ({ sql, codec }, item, parameters) =>
    `${codec.equatable(sql)} @> ${parameters.add(codec.encode([item]))}::${codec.cast}[]`,
};

function like(before: string, after: string): OperatorSql<string> {
  return ({ sql }, text, parameters) => {
    const pattern = before + text.replace(/[\\%_]/g, '\\$&') + after;
    return `${sql} LIKE ${parameters.add(pattern)}`;
  };
}
