import type { ColumnModel } from '../../model/model';
import { PREFIXED_HEX } from './bytes';
import { FILE_TYPES } from './file-types';

export type ListSyntax = 'postgres' | 'cqlsh';

const POSTGRES_ITEM =
  /\s*(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^\s{}",\\](?:[^{}",\\]*[^\s{}",\\])?))\s*(,|$)/sy;
const CQL_ITEM = /\s*(?:'([^']*(?:''[^']*)*)'|([\w.:+-]+))\s*(,|$)/y;

/** The items of PostgreSQL's `{a,"b c"}`, which has one dimension. */
export function postgresList(text: string): (string | null)[] | undefined {
  const inner = /^\s*(?:\[-?\d+:-?\d+\]=)?\{(.*)\}\s*$/s.exec(text)?.[1];
  return itemsOf(inner, POSTGRES_ITEM)?.map(
    ([, quoted, bare = '']) =>
      quoted?.replace(/\\(.)/gs, '$1') ?? (bare.toUpperCase() === 'NULL' ? null : bare),
  );
}

/** The items of CQL's list `['a', 'it''s']` or set `{'a'}`. */
export function cqlList(text: string, { type }: ColumnModel): (string | null)[] | undefined {
  const [, list, set] = /^\s*(?:\[(.*)\]|\{(.*)\})\s*$/s.exec(text) ?? [];
  const items = itemsOf(list ?? set, CQL_ITEM);
  const { cell } = FILE_TYPES[type];
  if (cell === 'text' && items?.some(([, quoted]) => quoted === undefined)) return undefined;
  return items?.map(([, quoted, bare = '']) => {
    if (quoted !== undefined) return quoted.replaceAll("''", "'");
    // `0x01` could pass for base64, so it is rewritten as PostgreSQL's `\x01`, which cannot.
    return cell === 'bytes' && PREFIXED_HEX.test(bare) ? `\\${bare.slice(1)}` : bare;
  });
}

function itemsOf(inner: string | undefined, item: RegExp): RegExpExecArray[] | undefined {
  if (inner === undefined) return undefined;
  const items: RegExpExecArray[] = [];
  item.lastIndex = 0;
  for (let isLast = inner.trim() === ''; !isLast;) {
    const match = item.exec(inner);
    if (!match) return undefined;
    items.push(match);
    isLast = match[3] === '';
  }
  return items;
}
