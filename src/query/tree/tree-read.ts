import { StoreweaveError } from '../../errors/storeweave-error';
import type { ColumnModel, EntityModel, Row } from '../../model/model';
import type { Query } from '../query';
import type { CallContext, DataSource } from '../reader';
import { joinedPart } from './joins';
import { rowsToRead, sizeOfTree, withColumns, type TreeQuery, type TreeRow } from './tree';

export interface TreeSource {
  readonly source: DataSource;
  readonly context: CallContext;
  rows(query: Query): Promise<Row[]>;
}

/** The rows at the top of a tree. */
export interface TreeTop {
  readonly rows: TreeRow[];
  /** The part of the tree that was joined, and so came with the rows. */
  readonly joined?: TreeQuery;
}

/**
 * Reads the top of a tree, along with the branches that its store can join. The other branches are
 * left for the caller to load. With `per`, the limits hold for each group, and nothing is joined.
 */
export async function readTreeTop(
  from: TreeSource,
  query: TreeQuery,
  maxRows: number,
  per?: readonly ColumnModel[],
): Promise<TreeTop> {
  const { source, context } = from;
  const { entity, filter, offset } = query;
  const reader = per ? undefined : source.treesOf?.(entity);
  const joined = reader && joinedPart(source, reader, query);
  if (joined) {
    const rows = await reader.read(joined, maxRows, context);
    if (!rows) throw treeTooLarge(entity);
    context.memory?.charge(sizeOfTree(rows));
    return { rows, joined };
  }
  const rows = await from.rows({
    entity,
    filter,
    order: query.order ?? [],
    anyOrder: !query.order,
    limit: rowsToRead(query),
    offset,
    per,
    columns: query.branches.reduce(
      (all, { relation }) => withColumns(all, relation.from),
      query.columns,
    ),
    valuesOnly: true,
    tooMany: maxRows + 1,
  });
  if (rows.length > maxRows) throw treeTooLarge(entity);
  return { rows: rows.map((row) => ({ row, related: [] })) };
}

export function treeTooLarge({ name, plural }: EntityModel): StoreweaveError {
  return new StoreweaveError('LIMIT_EXCEEDED', `There are too many ${plural} to read at once.`, {
    entity: name,
  });
}
