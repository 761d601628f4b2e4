import type { Row } from '../../model/model';
import { idOf } from '../../model/values/identity';
import { valueOf } from '../derived';
import { and } from '../filter';
import type { ValuePath } from '../query';
import type { OrderStep } from '../reader';
import { costOfRows, keepRows } from './row-buffers';
import { columnsOfValue } from './pushdown';
import type { Reads } from './reads';
import { relatedTo } from './relations';

/** Each row's value for each of `wanted`, with one read for each relation on the way to them. */
export async function valuesOf(
  reads: Reads,
  wanted: readonly ValuePath[],
  rows: readonly Row[],
): Promise<unknown[][]> {
  const values = rows.map((row) =>
    wanted.map(({ path, column }) => (path.length > 0 ? null : valueOf(column, row))),
  );
  const lookups = byFirstStep(wanted).map(async ({ step, positions, onward }) => {
    const { relation } = step;
    const filter = and([relatedTo(relation, rows), step.filter]);
    const columns = [...relation.to, ...onward.flatMap(columnsOfValue)];
    const targets = await keepRows(reads.context, reads.scan(relation.target, filter, columns));
    const targetValues = await valuesOf(reads, onward, targets);
    reads.context.memory?.release(costOfRows(targets));
    const byId = new Map(
      targets.map((target, index) => [idOf(relation.to, target), targetValues[index]]),
    );
    rows.forEach((row, index) => {
      const found = byId.get(idOf(relation.from, row));
      if (!found) return;
      positions.forEach((position, at) => {
        (values[index] as unknown[])[position] = found[at];
      });
    });
  });
  await Promise.all(lookups);
  return values;
}

interface Lookup {
  readonly step: OrderStep;
  readonly positions: number[];
  readonly onward: ValuePath[];
}

function byFirstStep(wanted: readonly ValuePath[]): Lookup[] {
  const lookups: Lookup[] = [];
  wanted.forEach(({ path: [step, ...path], column }, position) => {
    if (!step) return;
    let lookup = lookups.find(
      (other) => other.step.relation === step.relation && other.step.filter === step.filter,
    );
    if (!lookup) {
      lookup = { step, positions: [], onward: [] };
      lookups.push(lookup);
    }
    lookup.positions.push(position);
    lookup.onward.push({ path, column });
  });
  return lookups;
}
