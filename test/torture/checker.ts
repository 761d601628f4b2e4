import type { Row } from '../../src/model/model';
import type { Client } from './client';
import { familiesOf, typeName } from './layout';
import { OPENING_BALANCE } from './workloads';

function tally(values: readonly unknown[]) {
  const counts = new Map<unknown, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return counts;
}

const repeated = (values: readonly unknown[]) =>
  [...tally(values)].filter(([, count]) => count > 1).map(([value]) => String(value));

/** Compares the stores with what the clients were told. */
export function check(
  stores: readonly string[],
  tables: ReadonlyMap<string, Row[]>,
  client: Client,
): string[] {
  const rowsOf = (kind: string, ...where: string[]) => tables.get(typeName(kind, ...where))!;
  const everywhere = (kind: string) => stores.flatMap((store) => rowsOf(kind, store));
  const marks = tally(everywhere('Mark').map(({ op }) => op));
  const found = [...client.violations];

  const balances = new Map<string, number>();
  for (const { id, workload, outcome, code, moves } of client.history) {
    const count = marks.get(id) ?? 0;
    const allowed = { saved: [1], failed: [0], unknown: [0, 1] }[outcome];
    if (!allowed.includes(count)) {
      found.push(`${id} (${workload}) ended as ${code ?? outcome} and is stored ${count} times`);
    }
    for (const { store, account, amount } of count > 0 ? moves : []) {
      balances.set(`${store} ${account}`, (balances.get(`${store} ${account}`) ?? 0) + amount);
    }
  }
  for (const store of stores) {
    for (const { id, balance } of rowsOf('Account', store)) {
      const due = OPENING_BALANCE + (balances.get(`${store} ${String(id)}`) ?? 0);
      if (balance !== due) {
        found.push(
          `account ${String(id)} in ${store} holds ${String(balance)}, and its transfers give ${due}`,
        );
      }
    }
    found.push(
      ...repeated(rowsOf('Handle', store).map(({ name }) => name)).map(
        (name) => `handle ${name} is taken twice in ${store}`,
      ),
    );
  }
  for (const writer of client.writersSeen) {
    if (!marks.has(writer)) found.push(`a value of ${writer} was read, and then rolled back`);
  }

  const children = familiesOf(stores).flatMap(({ parent, child }) => {
    const parents = new Set(rowsOf('Parent', parent, child).map(({ id }) => id));
    const orphans = rowsOf('Child', parent, child).filter(({ parentId }) => !parents.has(parentId));
    found.push(
      ...orphans.map(
        ({ id }) => `child ${String(id)} in ${child} has lost its parent in ${parent}`,
      ),
    );
    return rowsOf('Child', parent, child);
  });
  for (const { id } of [...children, ...everywhere('Handle')]) {
    if (!marks.has(id)) found.push(`only part of ${String(id)} is stored`);
  }
  const handles = new Set(everywhere('Handle').map(({ id }) => id));
  for (const { id, workload } of client.history) {
    if (workload === 'unique' && marks.has(id) && !handles.has(id)) {
      found.push(`only part of ${id} is stored`);
    }
  }

  const booked = new Set(everywhere('Booking').map(({ id }) => id));
  for (const { id, workload, code } of client.history) {
    if (workload === 'place' && marks.has(id) !== booked.has(id)) {
      found.push(`only part of ${id} is stored`);
    }
    if (workload === 'refused' && (marks.has(id) || booked.has(id))) {
      found.push(
        `${id} broke a rule of its store, ended as ${code ?? 'saved'} and is partly stored`,
      );
    }
  }

  const offDuty = everywhere('Duty').filter(({ onCall }) => !onCall);
  found.push(
    ...repeated(offDuty.map(({ id }) => id)).map(
      (id) => `write skew: both sides of ${id} left their duty`,
    ),
  );
  found.push(
    ...repeated(everywhere('Booking').map(({ slot }) => slot)).map(
      (slot) => `write skew: slot ${slot} is booked twice`,
    ),
  );
  return found;
}
