import { sortedJson } from '../../model/values/compare';
import { toJsonValue } from '../../model/values/json-form';
import { equalsText, like, type OperatorTable } from '../sql/operators';

export const MYSQL_OPERATORS: OperatorTable = {
  equals: equalsText,
  contains: like('%', '%'),
  startsWith: like('', '%'),
  endsWith: like('%', ''),
  has({ column, sql, codec }, value, parameters) {
    const item = sortedJson(toJsonValue({ type: column.type }, value));
    if (column.type === 'json') return `JSON_OVERLAPS(${sql}, ${parameters.add(`[${item}]`)})`;
    const list = codec.equatable(sql);
    if (column.type !== 'float') return `JSON_CONTAINS(${list}, ${parameters.add(item)})`;
    // MariaDB takes numbers in JSON that are merely close for equal, so they are compared as text.
    const items = `REPLACE(REPLACE(REPLACE(${list}, ' ', ''), '[', ''), ']', '')`;
    return `FIND_IN_SET(${parameters.add(item)}, ${items}) > 0`;
  },
};
