import type { ColumnModel, Reference, Row } from '../../model/model';
import { sameValue } from '../../model/values/compare';
import { idOf, keyId, tupleOf } from '../../model/values/identity';
import { inParts } from '../../query/rows-in-batches';
import type { ImportResult } from '../options';
import type { Problems } from '../problems';
import type { Job, Step } from './job';
import {
  checkedReferences,
  hasValues,
  linkColumns,
  ParentCheck,
  showValues,
  storedRows,
  wholeRows,
} from './lookups';
import type { Link, Staging } from './staging';

const ROWS_PER_LOOKUP = 1000;

interface FileRow {
  readonly line: number;
  readonly row: Row;
}

/** Reads the whole file without writing, reports what a write would refuse, and stages the rest. */
export class Checker {
  readonly result: ImportResult = { inserted: 0, updated: 0, unchanged: 0, skipped: 0 };
  highestKey = 0n;
  /** The primary key, then the columns of each unique constraint. `list` is an index into these. */
  private readonly uniqueKeys: (readonly ColumnModel[])[];
  private readonly parents: ParentCheck[];

  constructor(
    private readonly job: Job,
    private readonly staging: Staging,
    private readonly problems: Problems,
  ) {
    this.uniqueKeys = [job.entity.key, ...job.entity.uniques];
    this.parents = checkedReferences(job.entity).map(
      (reference) => new ParentCheck(job.data, reference),
    );
  }

  async run(): Promise<void> {
    const { source, reader, options } = this.job;
    let rows = 0;
    for await (const { records, fraction } of source.batches()) {
      for (let start = 0; start < records.length; start += ROWS_PER_LOOKUP) {
        options.signal?.throwIfAborted();
        const given = records.slice(start, start + ROWS_PER_LOOKUP).flatMap((record) => {
          const row = reader.read(record, this.problems);
          return row ? [{ line: record.line, row }] : [];
        });
        for await (const { part, found } of inParts(given, (some) => this.matches(some))) {
          await this.check(part, found);
        }
      }
      rows += records.length;
      options.onProgress?.({ step: 'Checking', rows, fraction });
    }
    for (const { step, reference } of this.staging.dropOrphans()) {
      this.result[step.before ? 'updated' : 'inserted']--;
      this.reportOrphan(step, (this.parents[reference] as ParentCheck).reference);
    }
    this.problems.assertNone();
    this.result.skipped = this.problems.count;
  }

  /**
   * For `--upsert`, the stored rows to update, in one map for each unique key. Returns `undefined`
   * if they are too large to hold in memory together.
   */
  private async matches(given: readonly FileRow[]): Promise<Map<string, Row>[] | undefined> {
    const { data, options } = this.job;
    const matches: Map<string, Row>[] = [];
    for (const [list, columns] of options.upsert ? this.uniqueKeys.entries() : []) {
      const tuples = given
        .filter(({ row }) => this.firstCompleteKey(row) === list)
        .map(({ row }) => tupleOf(columns, row));
      const rows = await wholeRows(data, columns, tuples);
      if (!rows) return undefined;
      matches.push(new Map(rows.map((row) => [idOf(columns, row), row])));
    }
    return matches;
  }

  private async check(
    given: readonly FileRow[],
    matches: readonly Map<string, Row>[],
  ): Promise<void> {
    const { options } = this.job;
    const steps = given.flatMap(
      (each) => (options.upsert ? this.upsertOf(each, matches) : this.insertOf(each)) ?? [],
    );
    const written = steps.filter(({ before, after }) => before !== after).map(({ after }) => after);
    const [holders, orphans] = await Promise.all([
      this.holders(written),
      Promise.all(this.parents.map((check) => check.orphansAmong(written))),
    ]);
    for (const step of steps) {
      const missing = this.parents.filter((_, index) => orphans[index]?.has(step.after));
      const foreign = missing.find(({ reference }) => reference.target !== this.job.entity);
      if (foreign) this.reportOrphan(step, foreign.reference);
      else if (this.claimUniqueValues(step, holders)) this.stage(step, missing);
    }
  }

  /** For each unique key, the stored rows that have the same values in it as one of `rows`. */
  private holders(rows: readonly Row[]): Promise<Map<string, Row>[]> {
    const { data, entity } = this.job;
    return Promise.all(
      this.uniqueKeys.map(async (columns) => {
        const asking = rows.filter((row) => hasValues(columns, row));
        const tuples = asking.map((row) => tupleOf(columns, row));
        const only = [...new Set([...entity.key, ...columns])];
        return new Map(
          (await storedRows(data, columns, tuples, { only })).map((row) => [
            idOf(columns, row),
            row,
          ]),
        );
      }),
    );
  }

  private firstCompleteKey(row: Row): number {
    return this.uniqueKeys.findIndex((columns) => hasValues(columns, row));
  }

  private insertOf({ line, row }: FileRow): Step | undefined {
    return this.job.reader.complete(row, line, this.problems)
      ? { line, before: null, after: row }
      : undefined;
  }

  /** `after` is the very object `before` when nothing changes. */
  private upsertOf({ line, row }: FileRow, matches: readonly Map<string, Row>[]): Step | undefined {
    const { entity, reader } = this.job;
    const refuse = (columns: readonly ColumnModel[], cause: string): undefined =>
      void this.problems.add(line, reader.nameOf(columns), cause);
    const list = this.firstCompleteKey(row);
    if (list === -1) {
      return refuse(
        entity.key,
        '--upsert finds rows by their key or a unique column, and this row gives neither.',
      );
    }
    const before = matches[list]?.get(idOf(this.uniqueKeys[list] ?? [], row));
    if (!before) return this.insertOf({ line, row });

    const { version, updatedAt, updatedBy, tenant } = entity.roles;
    const changed = entity.columns.filter((column) => {
      const old = before[column.property];
      const value = row[column.property];
      // A version never decreases, or a client that holds an old one could overwrite this change.
      return (
        value !== undefined &&
        (column === version ? Number(value) > Number(old) : !sameValue(column, old, value))
      );
    });
    if (changed.length === 0) return { line, before, after: before };
    if (tenant && changed.includes(tenant)) {
      return refuse([tenant], `The stored ${entity.name} belongs to another tenant.`);
    }
    if (entity.appendOnly) {
      return refuse(
        changed.slice(0, 1),
        `It differs from the stored row, and ${entity.name} is append-only.`,
      );
    }
    const after = { ...before };
    if (version) after[version.property] = Number(before[version.property] ?? 0) + 1;
    if (updatedAt && row[updatedAt.property] === undefined) after[updatedAt.property] = reader.now;
    if (updatedBy && row[updatedBy.property] === undefined) after[updatedBy.property] = null;
    for (const { property } of changed) after[property] = row[property];
    return { line, before, after };
  }

  /** Claims the row's key and unique values, unless another row has one of them. */
  private claimUniqueValues(
    { line, before, after }: Step,
    holders: readonly Map<string, Row>[],
  ): boolean {
    const { entity, reader, options } = this.job;
    const ids = this.uniqueKeys.map((columns) =>
      hasValues(columns, after) ? idOf(columns, after) : undefined,
    );
    for (const [list, id] of ids.entries()) {
      if (id === undefined) continue;
      const earlierLine = this.staging.lineThatClaimed(list, id);
      const holder = holders[list]?.get(id);
      if (
        earlierLine === undefined &&
        (!holder || (before && keyId(entity, before) === keyId(entity, holder)))
      ) {
        continue;
      }
      const columns = this.uniqueKeys[list] as ColumnModel[];
      const remedy =
        !options.upsert && list === this.firstCompleteKey(after)
          ? ' Add --upsert to update it.'
          : '';
      const cause =
        earlierLine === undefined
          ? `A stored ${entity.name} already has ${showValues(columns, after)}.${remedy}`
          : `${showValues(columns, after)} must be unique, and is also on ${this.problems.placeOf(earlierLine)}.`;
      this.problems.add(line, reader.nameOf(columns), cause);
      return false;
    }
    ids.forEach((id, list) => id !== undefined && this.staging.claim(list, id, line));
    return true;
  }

  private stage(step: Step, missing: readonly ParentCheck[]): void {
    const { entity, reader } = this.job;
    const { before, after } = step;
    this.result[before === after ? 'unchanged' : before ? 'updated' : 'inserted']++;
    if (before === after) return;
    const key = reader.counter && (after[reader.counter.property] as number | bigint | undefined);
    if (key !== undefined && key > this.highestKey) this.highestKey = BigInt(key);
    const own = this.parents.find(({ reference }) => reference.target === entity)?.reference;
    const name = own && hasValues(entity.key, after) ? idOf(linkColumns(own).to, after) : null;
    const links = missing.map((check): Link => ({
      reference: this.parents.indexOf(check),
      parent: idOf(linkColumns(check.reference).from, after),
    }));
    this.staging.add(
      step,
      name,
      links.filter(({ parent }) => parent !== name),
    );
  }

  private reportOrphan({ line, after }: Step, { from, target }: Reference): void {
    const remedy =
      target === this.job.entity
        ? ', stored or among the good rows of the file'
        : `. Import ${target.name} first`;
    this.problems.add(
      line,
      this.job.reader.nameOf(from),
      `There is no ${target.name} ${showValues(from, after)}${remedy}.`,
    );
  }
}
