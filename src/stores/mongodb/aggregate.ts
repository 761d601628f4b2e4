import type { Document } from 'mongodb';
import type { ColumnModel } from '../../model/model';
import { numberKindOf } from '../../model/types/registry';
import { formatDecimal } from '../../model/values/decimal';
import type { CallContext, Group, Measure, StoreAggregate } from '../../query/reader';
import type { Connection } from './connection';
import { documentsOf } from './cursor';
import { pathOf } from './document';
import { matchOf, sortsNatively } from './match';
import { visibleMatch } from './pipeline';
import { DECIMAL_DIGITS, decode, nativeTypeOf } from './values';

/**
 * How many digits a sum may have beyond its column's precision. MongoDB rounds past 34 in total.
 */
const SUM_HEADROOM = 10;

export function aggregate(
  connection: Connection,
  query: StoreAggregate,
  context: CallContext,
): Promise<Group[]> | undefined {
  const { entity, groupBy, measures, maxGroups } = query;
  const match = matchOf(query.filter);
  if (!match.exact || !groupBy.every(sortsNatively) || !measures.every(isExact)) return undefined;
  const group: Document = {
    _id: groupBy.length > 0 ? groupBy.map((column) => valueAt(column)) : null,
  };
  const results: Document = {};
  for (const [at, measure] of measures.entries()) {
    group[`m${at}`] = accumulator(measure);
    if (measure.function === 'sum') {
      group[`n${at}`] = accumulator({ ...measure, function: 'count' });
    }
    if (measure.function === 'countDistinct') {
      results[`m${at}`] = { $size: { $setDifference: [`$m${at}`, [null]] } };
    }
  }
  const stages = [visibleMatch(entity, match.query), { $group: group }, { $set: results }];
  if (maxGroups !== undefined && Number.isSafeInteger(maxGroups)) {
    stages.push({ $limit: maxGroups + 1 });
  }
  return documentsOf(connection, entity.table, stages, context).then((found) =>
    (found.length === 0 && groupBy.length === 0 ? [{}] : found).map((document: Document) => ({
      key: groupBy.map((column, at) => decode(column, (document._id as unknown[])[at])),
      values: measures.map((measure, at) =>
        resultOf(measure, document[`m${at}`], document[`n${at}`]),
      ),
    })),
  );
}

function isExact({ function: name, column }: Measure): boolean {
  if (!column) return true;
  if (name === 'count') return !column.derived;
  if (name !== 'sum' || numberKindOf(column) !== 'decimal') return sortsNatively(column);
  const fits = (column.precision ?? DECIMAL_DIGITS) + SUM_HEADROOM <= DECIMAL_DIGITS;
  return sortsNatively(column) && fits && nativeTypeOf(column) !== 'double';
}

const valueAt = (column: ColumnModel): Document => ({ $ifNull: [`$${pathOf(column)}`, null] });

function accumulator({ function: name, column }: Measure): Document {
  if (!column) return { $sum: 1 };
  const value = valueAt(column);
  switch (name) {
    case 'count':
      return { $sum: { $cond: [{ $eq: [value, null] }, 0, 1] } };
    case 'countDistinct':
      return { $addToSet: value };
    case 'sum':
      return {
        $sum:
          column.type === 'int' || numberKindOf(column) === 'float' ? value : { $toDecimal: value },
      };
    case 'min':
    case 'max':
      return { [`$${name}`]: value };
  }
}

function resultOf({ function: name, column }: Measure, value: unknown, count: unknown): unknown {
  if (!column || name === 'count' || name === 'countDistinct') return Number(value ?? 0);
  if (name !== 'sum') return decode(column, value);
  if (!count) return null;
  if (numberKindOf(column) === 'float') return Number(String(value));
  return numberKindOf(column) === 'decimal'
    ? formatDecimal(String(value), column.scale)
    : BigInt(formatDecimal(String(value)));
}
