import { NO_ROWS, type TreeReader, type TreeRow } from '../../query/tree/tree';
import type { SqlResult, SqlRunner } from './runner';
import { selectTree, type Part } from './tree-select';

/** `nestsLists` needs a dialect with `asText`. */
export function sqlTreeReader(runner: SqlRunner, nestsLists: boolean): TreeReader {
  return {
    nestsLists,
    async read(query, maxRows, context) {
      const known = runner.dialect();
      const { statement, levels } = selectTree(
        'then' in known ? await known : known,
        query,
        maxRows,
      );
      const [{ rows, truncated }] = (await runner.run([statement], context)) as [SqlResult];
      return truncated || (levels.length > 1 && rows.length > maxRows)
        ? undefined
        : assemble(levels, rows);
    },
  };
}

function assemble(levels: readonly Part[], rows: readonly unknown[][]): TreeRow[] {
  const roots: TreeRow[] = [];
  /** For each level, the list of the latest parent. */
  const filling = [roots];
  const last = levels.length - 1;
  const build = ({ projection, first, lookups, lists }: Part, raw: unknown[]): TreeRow => {
    const related = new Array<readonly TreeRow[]>(lookups.length + lists.length);
    for (const { slot, absence, part } of lookups) {
      related[slot] = raw[absence] === null ? [build(part, raw)] : NO_ROWS;
    }
    for (const { slot, level } of lists) {
      const list: TreeRow[] = [];
      related[slot] = list;
      filling[level] = list;
    }
    return { row: projection.decode(raw, first), related };
  };
  for (const raw of rows) {
    const level = last === 0 || raw[0] === null ? last : Number(raw[0]);
    (filling[level] as TreeRow[]).push(build(levels[level] as Part, raw));
  }
  return roots;
}
