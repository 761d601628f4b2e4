import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { scaledText } from '../../model/values/decimal';
import { fromEpochMicroseconds } from '../../model/values/timestamp';
import { BadCell } from '../problems';
import { LongNumber, parseExactJson } from '../../text/exact-json';

type Convert = (value: unknown) => unknown;

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const UNITS_PER_SECOND = { MILLIS: 1000n, MICROS: 1_000_000n, NANOS: 1_000_000_000n };

/**
 * In place of the library's own, which drop microseconds and a text's leading U+FEFF, and round
 * long numbers.
 */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMicroseconds: fromEpochMicroseconds,
  timestampFromNanoseconds: (nanoseconds) =>
    fromEpochMicroseconds(nanoseconds / 1000n - (nanoseconds % 1000n < 0n ? 1n : 0n)),
  dateFromDays: (days) => new Date(days * 86_400_000).toJSON()?.slice(0, -14) ?? String(days),
  stringFromBytes: (bytes) => bytes && UTF8.decode(bytes),
  jsonFromBytes: (bytes) => bytes && parseExactJson(UTF8.decode(bytes)),
};

/**
 * hyparquet reads decimals as doubles. Without their annotation it returns the unscaled integers,
 * which `converterOf` then scales exactly.
 */
export function withoutDecimals(schema: readonly SchemaElement[]): SchemaElement[] {
  return schema.map((element) =>
    scaleOf(element) === undefined
      ? element
      : { ...element, converted_type: undefined, logical_type: undefined },
  );
}

/** Finishes the values that the library leaves as physical ones, in lists and structures too. */
export function converterOf(node: SchemaTree): Convert {
  const convert = node.children.length === 0 ? leafConverter(node.element) : nestedConverter(node);
  const each: Convert = (value) => (value === null || value === undefined ? null : convert(value));
  return node.element.repetition_type === 'REPEATED'
    ? (value): unknown => (Array.isArray(value) ? value.map(each) : each(value))
    : each;
}

function nestedConverter({ element, children }: SchemaTree): Convert {
  const kind = element.logical_type?.type ?? element.converted_type;
  const repeated = children[0] as SchemaTree;
  if (kind === 'VARIANT') return (value) => value;
  if (kind === 'LIST') {
    const item = converterOf(
      repeated.children.length === 1 ? (repeated.children[0] as SchemaTree) : repeated,
    );
    return (value) => (value as unknown[]).map(item);
  }
  const byName = new Map(children.map((child) => [child.element.name, converterOf(child)]));
  const forAll =
    kind === 'MAP' && repeated.children[1] ? converterOf(repeated.children[1]) : undefined;
  return (value) =>
    Object.fromEntries(
      Object.entries(value as object).map(([key, item]) => [
        key,
        (forAll ?? byName.get(key))?.(item) ?? null,
      ]),
    );
}

function leafConverter(element: SchemaElement): Convert {
  const { type, converted_type: converted, logical_type: logical } = element;
  const scale = scaleOf(element);
  if (scale !== undefined) return (value) => new LongNumber(scaledText(integerOf(value), scale));
  const unit =
    logical?.type === 'TIME' ? logical.unit : converted?.startsWith('TIME_') && converted.slice(5);
  if (unit) {
    return (value) =>
      clockOf((BigInt(value as bigint) * 1_000_000n) / UNITS_PER_SECOND[unit as 'MILLIS']);
  }
  if (logical?.type === 'DATE' && !converted) {
    return (value) => PARSERS.dateFromDays?.(value as number) as unknown;
  }
  return type === 'FLOAT'
    ? (value): unknown => shortestFloat(value as number)
    : (value): unknown => value;
}

export function textOfBytes(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    throw new BadCell('The value is binary, and not UTF-8 text.');
  }
}

function scaleOf({
  converted_type: converted,
  logical_type: logical,
  scale,
}: SchemaElement): number | undefined {
  if (logical?.type === 'DECIMAL') return logical.scale;
  return converted === 'DECIMAL' ? (scale ?? 0) : undefined;
}

function integerOf(value: unknown): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value as number | bigint);
  return BigInt.asIntN(value.length * 8, BigInt(`0x0${Buffer.from(value).toString('hex')}`));
}

function clockOf(microseconds: bigint): string {
  const instant = fromEpochMicroseconds(microseconds).toISOString();
  return instant.startsWith('1970-01-01') ? instant.slice(11, -1) : '24:00:00';
}

/** A 32-bit 0.1 widens to 0.10000000149, which nobody wrote. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}
