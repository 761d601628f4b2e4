import fc from 'fast-check';
import {
  Column,
  Computed,
  CreatedAt,
  CreatedBy,
  DeletedAt,
  Entity,
  Key,
  ManyToOne,
  OneToMany,
  Tenant,
  Version,
  type AccessContext,
  type Collection,
  type Ref,
} from 'storeweave';
import { SessionCore } from '../../src/session/session-core';
import { seededRandom } from '../support/seeded-random';
import { describeWith, dropStores, type StoreKind } from '../support/stores';
import { serve, type Json, type RequestOptions, type Served } from './serve';

const ownTeam = ({ user }: AccessContext) => ({ team: { eq: user?.team } });

@Entity({ store: 'a', access: { read: ownTeam, write: true } })
class Supplier {
  @Key('int', { generated: true }) id!: number;
  @Column('string') team!: string;
  @DeletedAt() deletedAt!: Date | null;
  @OneToMany(() => Delivery, { by: 'supplierId' }) deliveries!: Collection<Delivery>;
}

@Entity({ store: 'a', access: 'public' })
class Delivery {
  @Key('bigint', { generated: true }) id!: bigint;
  @Column('int', { nullable: true }) supplierId!: number | null;
  @Column('string', { default: 'open', maxLength: 6 }) state!: string;
  @Column('string', { nullable: true }) dock: string | null = 'north';
  @Version() version!: number;
  @CreatedBy() author!: string | null;
  @CreatedAt() createdAt!: Date;
  @ManyToOne(() => Supplier, { by: 'supplierId' }) supplier!: Ref<Supplier | null>;
  @OneToMany(() => Crate, { by: 'deliveryId' }) crates!: Collection<Crate>;
  @OneToMany(() => Remark, { by: 'deliveryId' }) remarks!: Collection<Remark>;
}

@Entity({ store: 'b', access: 'public' })
class Crate {
  @Key('bigint') deliveryId!: bigint;
  @Key('int') place!: number;
  @Column('decimal', { precision: 5, scale: 2, min: 0 }) weight!: string;
  @Computed('decimal', 'weight * 2', { scale: 2 }) doubled!: string;
  @ManyToOne(() => Delivery, { by: 'deliveryId', onDelete: 'cascade' }) delivery!: Ref<Delivery>;
}

@Entity({
  store: 'b',
  access: {
    read: true,
    write: ({ user }) => user?.team === 'red' || { delivery: { state: { eq: 'open' } } },
  },
})
class Remark {
  @Key('int', { generated: true }) id!: number;
  @Tenant('string') site!: string;
  @Column('bigint') deliveryId!: bigint;
  @Column('int', { nullable: true }) supplierId!: number | null;
  @Column('json', { nullable: true }) details!: unknown;
  @ManyToOne(() => Delivery, { by: 'deliveryId', onDelete: 'cascade' }) delivery!: Ref<Delivery>;
  @ManyToOne(() => Supplier, { by: 'supplierId' }) supplier!: Ref<Supplier | null>;
}

const entities = [Supplier, Delivery, Crate, Remark];
const DELIVERY = `{ id supplierId state dock version author crates(orderBy: [{ place: ASC }]) { place weight doubled }
  remarks(orderBy: [{ id: ASC }]) { id site supplierId details } }`;
const SUPPLIER = `{ id team deliveries(orderBy: [{ id: ASC }]) ${DELIVERY} }`;

/** Two or three root fields, of which the later ones may meet the rows of the first. */
function randomMutation(seed: number, run: number) {
  const random = seededRandom(seed);
  const pick = <T>(...choices: T[]) => choices[Math.floor(random() * choices.length)]!;
  const rarely = <T>(rare: T, usual: T) => (random() < 0.04 ? rare : usual);
  const some = <T>(make: (index: number) => T) =>
    Array.from({ length: pick(0, 1, 2, 3) }, (_, index) => make(index));
  const nested = <T>(make: (index: number) => T) =>
    pick(undefined, { create: some(make) }, { create: some(make) });
  // Above every key that an earlier run can have drawn.
  const chosen = 100 * run;
  const supplierId = () => rarely(pick(chosen, chosen - 100, 1), pick(undefined, null));
  const crate = (index: number) => ({
    place: rarely(0, index),
    weight: rarely(pick('-1', '1.234'), pick('1.5', '20')),
  });
  const remark = () => ({
    supplierId: supplierId(),
    details: pick(undefined, null, { list: [1, 'a'] }),
  });
  const delivery = () => ({
    state: rarely(pick('shut', 'too long'), undefined),
    dock: pick(undefined, null, 'south'),
    crates: nested(crate),
    remarks: nested(remark),
  });
  const supplier = (index: number) => ({
    id: index === 0 ? pick(undefined, null, chosen, rarely(1, chosen)) : undefined,
    team: pick('red', 'blue'),
    deliveries: nested((place) => ({
      ...delivery(),
      id: index + place === 0 ? pick(undefined, chosen) : undefined,
    })),
  });
  const [type, field, data] = pick<[string, string, unknown]>(
    ['SupplierCreate!', `createSupplier(data: $data) ${SUPPLIER}`, supplier(0)],
    ['[SupplierCreate!]!', `createSuppliers(data: $data) ${SUPPLIER}`, some(supplier)],
    [
      'DeliveryCreate!',
      `createDelivery(data: $data) ${DELIVERY}`,
      { ...delivery(), id: chosen, supplierId: supplierId() },
    ],
  );
  const next = pick(
    ...['', '', ''],
    `createDelivery(data: { supplierId: ${chosen} }) { id }`,
    `updateCrates(where: { deliveryId: { eq: ${chosen} } }, increment: { weight: "1" }) { count }`,
    `updateDeliveries(where: { id: { eq: ${chosen} } }, data: { state: "shut" }) { count }`,
    `deleteDeliveries(where: { id: { eq: ${chosen} } }) { count }`,
  );
  const request: RequestOptions = {
    user: rarely(null, { sub: 'u', team: pick('red', 'blue') }),
    tenant: rarely(null, 'quay'),
  };
  const source = `mutation($data: ${type}) { ${field} ${next && `next: ${next}`} }`;
  return { source, variables: JSON.parse(JSON.stringify({ data })) as Json, request };
}

async function storedRows({ sessions }: Served) {
  const session = sessions.open({ readOnly: true });
  const tables = await Promise.all(
    entities.map((entity) => session.find<object>(entity, { withDeleted: true })),
  );
  const text = (row: object) =>
    JSON.stringify(row, (name, value) =>
      name === 'createdAt' ? typeof value : typeof value === 'bigint' ? `${value}n` : value,
    );
  await session.close();
  return tables.map((rows) => rows.map(text).sort());
}

afterAll(dropStores);

const layouts: [StoreKind, StoreKind][] = [
  ['sqlite', 'sqlite'],
  ['postgres', 'redis'],
];

for (const [a, b] of layouts) {
  describeWith(a, b)(`creating trees of rows in ${a} and ${b}`, () => {
    let [direct, tracked]: Served[] = [];
    beforeAll(async () => {
      direct = await serve(entities, { a, b });
      // Any hook has to be shown entities.
      tracked = await serve(entities, { a, b }, { hooks: { afterAdd: () => undefined } });
    }, 120_000);
    afterAll(() => Promise.all([direct?.close(), tracked?.close()]));

    it('answers and stores what tracking each row does', async () => {
      const insertTrees = jest.spyOn(SessionCore.prototype, 'insertTrees');
      const wentDirectly = () => insertTrees.mock.results[0]?.value !== undefined;
      const outcomes = new Set<string>();
      let runs = 0;
      const property = fc.asyncProperty(fc.noBias(fc.noShrink(fc.nat())), async (seed) => {
        const { source, variables, request } = randomMutation(seed, ++runs);
        insertTrees.mockClear();
        const expected = await tracked!.run(source, variables, request);
        expect(wentDirectly()).toBe(false);
        insertTrees.mockClear();
        const answer = await direct!.run(source, variables, request);
        expect({ source, variables, request, answer }).toEqual({
          source,
          variables,
          request,
          answer: expected,
        });
        if (wentDirectly()) outcomes.add(answer.errors?.[0].extensions.code ?? 'saved');
      });
      await fc.assert(property, {
        numRuns: Number(process.env.RUNS ?? 200),
        seed: Number(process.env.SEED ?? 1),
      });
      insertTrees.mockRestore();
      expect(await storedRows(direct!)).toEqual(await storedRows(tracked!));
      expect([...outcomes]).toEqual(
        expect.arrayContaining([
          'saved',
          'BAD_USER_INPUT',
          'FORBIDDEN',
          'REFERENCE_VIOLATION',
          'UNIQUE_VIOLATION',
        ]),
      );
    }, 300_000);
  });
}
