// A store can still refuse a decided unit, when another program changes it between the decision and
// the write.
import { silentLogger } from '../../src/errors/logger';
import { sweepProblems } from '../../src/cli/sweep-report';
import { Metrics } from '../../src/server/observe/metrics';
import { eventually } from '../support/eventually';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores, hasStores, type StoreKind } from '../support/stores';
import { openLedger } from './support/ledger';
import { beforeStep } from './support/steps';

afterEach(closeApps);
afterAll(dropStores);

type Ledger = Awaited<ReturnType<typeof openLedger>>;

interface Obstacle {
  readonly values: object;
  readonly cause: RegExp;
  readonly row: RegExp;
  add(ledger: Ledger): Promise<unknown>;
  remove(ledger: Ledger): Promise<unknown>;
}

async function onFile({ stores }: Ledger, sql: string) {
  const { default: Database } = await import('better-sqlite3');
  new Database(stores.other.slice('sqlite:'.length)).exec(sql).close();
}

const OBSTACLES: Partial<Record<StoreKind, Obstacle>> = {
  'mongodb-standalone': {
    values: { spot: [35.6, 139.7] },
    cause: /geospatial/,
    row: /^\{"id":1\}$/,
    add: ({ raw }) =>
      raw({ createIndexes: 'things', indexes: [{ name: 'own', key: { spot: '2dsphere' } }] }),
    remove: ({ raw }) => raw({ dropIndexes: 'things', index: 'own' }),
  },
  cassandra: {
    values: { text: 'x'.repeat(70_000) },
    cause: /too long for one of its indexes/,
    row: /^\{"id":1\}$/,
    add: ({ raw }) => raw("CREATE INDEX own ON things (text) USING 'legacy_local_table'"),
    remove: ({ raw }) => raw('DROP INDEX own'),
  },
  sqlite: {
    values: { text: 'refused' },
    cause: /breaks a rule/,
    row: /^UPDATE "things"/,
    add: (ledger) =>
      onFile(
        ledger,
        "CREATE TRIGGER own AFTER UPDATE ON things WHEN NEW.id = 1 BEGIN SELECT RAISE(ABORT, 'no'); END",
      ),
    remove: (ledger) => onFile(ledger, 'DROP TRIGGER own'),
  },
};

describeWith('postgres')('a committed unit that a store refuses', () => {
  for (const [kind, obstacle] of Object.entries(OBSTACLES) as [StoreKind, Obstacle][]) {
    async function getStuck() {
      const logged: any[] = [];
      const logger = { ...silentLogger, error: (details: object) => logged.push(details) };
      const columns = {
        spot: { type: 'json', nullable: true },
        text: { type: 'string', nullable: true },
      };
      const ledger = await openLedger(kind, columns, {
        config: { logger, commit: { leaseMs: 1500 } },
      });
      await ledger.app.transact(ledger.create({ id: 1 }));
      beforeStep('apply', () => obstacle.add(ledger));
      const unit = ledger.debitAnd(async (session) => {
        await ledger.edit(1, obstacle.values)(session);
        ledger.create({ id: 2 })(session);
      });
      await expect(unit).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
      return { ledger, logged, coordinator: ledger.app.parts.coordinator };
    }

    (hasStores(kind) ? describe : describe.skip)(kind, () => {
      it('is named with its row and cause everywhere, and can be given up', async () => {
        const { ledger, logged, coordinator } = await getStuck();
        const write = {
          entity: 'Thing',
          row: expect.stringMatching(obstacle.row),
          problem: expect.stringMatching(obstacle.cause),
        };
        const inspected = await coordinator.inspect();
        for (const report of [inspected, await coordinator.recover()]) {
          expect(report.unsettled).toMatchObject([{ store: 'other', stuck: [write] }]);
        }
        const { unit } = inspected.unsettled[0]!;
        expect(sweepProblems(inspected).join()).toContain(`storeweave recover --discard ${unit}`);
        await eventually(() =>
          expect(logged).toContainEqual(expect.objectContaining({ unit, rows: [write] })),
        );
        const { registry } = new Metrics(ledger.app.parts);
        const metrics = () => registry.metrics();
        expect(await metrics()).toContain(
          `storeweave_stuck_rows{store="other",unit="${unit}",entity="Thing",code="BAD_USER_INPUT"} 1`,
        );

        expect((await coordinator.recover()).committed).toEqual([]);
        const blocked = ledger.app.transact(ledger.edit(1, { text: 'mine' }), {
          retry: { attempts: 2 },
        });
        await expect(blocked).rejects.toMatchObject({
          code: kind === 'sqlite' ? 'CONFLICT' : 'STORE_UNAVAILABLE',
        });

        const discarded: unknown[] = [];
        await coordinator.discard(unit, (_store, stuck) => discarded.push(stuck));
        const [value] = Object.values(obstacle.values);
        expect(discarded).toMatchObject([
          { ...write, values: expect.stringContaining(JSON.stringify(value)) },
        ]);
        expect((await coordinator.recover()).unsettled).toEqual([]);
        expect([await ledger.balance(), await ledger.things()]).toMatchObject([
          99,
          [{ spot: null, text: null }, { id: 2 }],
        ]);
        await ledger.debitAnd(ledger.remove(1));
        await eventually(async () => expect(await metrics()).not.toContain(unit));
      });

      it('is finished once the cause is gone', async () => {
        const { ledger, coordinator } = await getStuck();
        await obstacle.remove(ledger);
        expect((await coordinator.recover()).unsettled).toEqual([]);
        expect([await ledger.balance(), await ledger.things()]).toMatchObject([
          99,
          [obstacle.values, { id: 2 }],
        ]);
      });
    });
  }
});

describeWith('postgres', 'sqlite')('an insert of several rows, of which SQLite refuses one', () => {
  it('loses only that row to a discard', async () => {
    const ledger = await openLedger('sqlite', {}, { config: { commit: { leaseMs: 1500 } } });
    const trigger =
      "CREATE TRIGGER own AFTER INSERT ON things WHEN NEW.id = 2 BEGIN SELECT RAISE(ABORT, 'no'); END";
    beforeStep('apply', () => onFile(ledger, trigger));
    const unit = ledger.debitAnd((session) =>
      [1, 2, 3].map((id) => ledger.create({ id })(session)),
    );
    await expect(unit).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' });
    const { coordinator } = ledger.app.parts;
    await coordinator.discard((await coordinator.unsettled()).unsettled[0]!.unit, () => undefined);
    expect(await ledger.things()).toEqual([{ id: 1 }, { id: 3 }]);
  });
});
