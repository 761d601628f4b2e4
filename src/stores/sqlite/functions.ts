import type { Database } from 'better-sqlite3';
import type { ColumnType } from '../../model/model';
import { sortedJson } from '../../model/values/compare';
import { Decimal } from '../../model/values/decimal';
import { foldCase } from '../../query/filter';
import { SQLITE_TYPES } from './column-types';
import { decimalOrder } from './decimal-order';
import { derivedValue } from './derived';
import { checkpoint } from './time-slice';
import type { Stored } from './values';

type Total = Decimal | null;

/**
 * Adds SQL functions that only queries use. No table or index depends on them, so other programs
 * can still write the file.
 */
export function addFunctions(database: Database): void {
  const options = { deterministic: true, safeIntegers: true, directOnly: true, varargs: true };
  const define = (name: string, work: (value: never, ...rest: never[]) => unknown): void => {
    database.function(`storeweave_${name}`, options, (value: unknown, ...rest: unknown[]) => {
      checkpoint();
      return value === null ? null : work(value as never, ...(rest as never[]));
    });
  };
  database.function('storeweave_checkpoint', { ...options, deterministic: false }, checkpoint);
  define('fold', (text: Stored) => foldCase(String(text)));
  define('number', (text: string) => Number(text));
  define('order', decimalOrder);
  define('normal', (raw: Stored, type: ColumnType, scale: bigint | null) =>
    SQLITE_TYPES[type].normalize(raw, scale === null ? undefined : Number(scale)),
  );
  define('has', (json: string, item: string) =>
    BigInt((JSON.parse(json) as unknown[]).some((own) => sortedJson(own) === item)),
  );
  define('derived', derivedValue);

  const fold = (name: string, combine: (total: Decimal, value: string) => Decimal): void => {
    database.aggregate<Total>(`storeweave_${name}`, {
      ...options,
      start: null,
      step(total, value: unknown) {
        checkpoint();
        if (value === null) return total;
        return total ? combine(total, value as string) : new Decimal(value as string);
      },
      result: (total) => total?.toFixed() ?? null,
    });
  };
  fold('sum', (total, value) => total.plus(value));
  fold('min', (total, value) => Decimal.min(total, value));
  fold('max', (total, value) => Decimal.max(total, value));
}
