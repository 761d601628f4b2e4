import {
  Column,
  CreatedAt,
  Entity,
  Key,
  ManyToOne,
  Tenant,
  UpdatedAt,
  Version,
  type Ref,
} from 'storeweave';
import type { Progress } from '../../src/transfer/options';
import { describeWith, type StoreKind } from '../support/stores';
import { cleanUp, openApp, type App } from './support';

@Entity({ store: 'other', access: 'public' })
class Team {
  @Key('int') id!: number;
}

@Entity({ store: 'main', access: 'public' })
class Player {
  @Key('int', { generated: true }) id!: number;
  @Column('string', {
    unique: true,
    validate: (email: string) => email.includes('@') || 'it lacks an @',
  })
  email!: string;
  @Column('int', { default: 7, min: 0 }) score!: number;
  @Column('int', { nullable: true }) teamId!: number | null;
  @Version() version!: number;
  @CreatedAt() createdAt!: Date;
  @UpdatedAt() updatedAt!: Date;
  @ManyToOne(() => Team, { by: 'teamId' }) team!: Ref<Team | null>;
}

@Entity({ store: 'main', access: 'public' })
class Part {
  @Key('int') id!: number;
  @Column('int', { nullable: true }) parentId!: number | null;
  @ManyToOne(() => Part, { by: 'parentId' }) parent!: Ref<Part | null>;
}

@Entity({ store: 'main', access: 'public' })
class Folder {
  @Key('int') id!: number;
  @Tenant('string') tenant!: string;
}

@Entity({ store: 'main', access: 'public', changes: true })
class Memo {
  @Key('uuid', { generated: true }) id!: string;
  @Tenant('string') tenant!: string;
  @Column('int') folderId!: number;
  @ManyToOne(() => Folder, { by: 'folderId' }) folder!: Ref<Folder>;
}

const lines = (count: number, line: (id: number) => string) =>
  Array.from({ length: count }, (_, index) => `${line(index + 1)}\n`).join('');
const open = (main: StoreKind, other: StoreKind) =>
  openApp([Team, Player, Part, Folder, Memo], { main, other }, { limits: { maxUnitRows: 10 } });

afterAll(cleanUp);

const layouts: [StoreKind, StoreKind][] = [
  ['sqlite', 'sqlite'],
  ['postgres', 'redis'],
  ['mysql', 'sqlite'],
  ['duckdb', 'sqlite'],
  ['mongodb', 'postgres'],
  ['redis', 'mongodb'],
];

for (const [main, other] of layouts) {
  describeWith(main, other)(`importing into ${main}, with parents in ${other}`, () => {
    let app: App;
    const players = async () =>
      (await app.rows('Player')).map(({ id, email, score, version }) =>
        [id, email, score, version].join(),
      );
    beforeAll(async () => {
      app = await open(main, other);
      await app.load('Team', 'TeamId\n1\n2\n');
    });
    beforeEach(() => app.clear('Player'));

    it('fills what the file leaves out, and draws keys above those in it', async () => {
      await app.load(
        'Player',
        'id,email,score,version,created_at\n,a@,,,\n5000,b@,1,4,2020-01-01 00:00:00\n',
      );
      await app.load('Player', 'id,email\n6000,c@\n');
      await app.load('Player', 'email\nd@\n');
      const [b, a, , d] = await app.rows('Player');
      expect(b).toMatchObject({
        id: 5000,
        score: 1,
        version: 4,
        createdAt: new Date('2020-01-01'),
      });
      expect(a).toMatchObject({
        email: 'a@',
        score: 7,
        version: 1,
        teamId: null,
        createdAt: expect.any(Date),
      });
      expect(d!.id).toBeGreaterThan(6000);
    });

    it.each([
      ['99,z,1,1', /line 27, column Email: Player.email is not valid: it lacks an @/],
      ['99,z@,-1,1', /line 27, column Score: Player.score must be at least 0/],
      ['3,z@,1,1', /line 27, column PlayerId: 3 must be unique, and is also on line 4/],
      ['99,3@,1,1', /line 27, column Email: "3@" must be unique, and is also on line 4/],
      ['100,z@,1,1', /line 27, column PlayerId: A stored Player already has 100. Add --upsert/],
      ['99,old@,1,1', /line 27, column Email: A stored Player already has "old@"/],
      ['99,z@,1,3', /line 27, column Team Id: There is no Team 3/],
    ])('imports nothing for the last row %s, or skips it', async (bad, message) => {
      await app.load('Player', 'id,email\n100,old@\n');
      const file = `PlayerId,Email,Score,Team Id\n${lines(25, (id) => `${id},${id}@,1,2`)}${bad}\n`;
      await expect(app.load('Player', file)).rejects.toThrow(message);
      expect(await players()).toEqual(['100,old@,7,1']);
      const skipped: number[] = [];
      expect(
        await app.load('Player', file, {
          skipBadRows: true,
          onSkip: ({ line }) => skipped.push(line),
        }),
      ).toMatchObject({ inserted: 25, skipped: 1 });
      expect([skipped, (await players()).length]).toEqual([[27], 26]);
    });

    it('upserts by key or unique column, touching only what the file has', async () => {
      await app.load('Player', 'id,email,score,updatedAt\n1,a@,1,2020-01-01\n2,b@,2,2020-01-01\n');
      const file = 'id,email\n1,new@\n2,b@\n3,c@\n';
      expect(await app.load('Player', file, { upsert: true })).toEqual({
        inserted: 1,
        updated: 1,
        unchanged: 1,
        skipped: 0,
      });
      expect(await app.load('Player', file, { upsert: true })).toMatchObject({ unchanged: 3 });
      await app.load('Player', 'email,score,version\nc@,9,1\n', { upsert: true });
      expect(await players()).toEqual(['1,new@,1,2', '2,b@,2,1', '3,c@,9,2']);
      expect(
        (await app.rows('Player')).map(
          ({ updatedAt }) => (updatedAt as Date).getUTCFullYear() === 2020,
        ),
      ).toEqual([false, true, false]);
      await expect(app.load('Player', 'score\n1\n', { upsert: true })).rejects.toThrow(
        /gives neither/,
      );
      await expect(app.load('Player', 'id,email\n1,b@\n', { upsert: true })).rejects.toThrow(
        /already has "b@"/,
      );
    });

    it('writes nothing in a dry run', async () => {
      expect(await app.load('Player', 'email\na@\n', { dryRun: true })).toMatchObject({
        inserted: 1,
      });
      expect(await players()).toEqual([]);
    });

    it('takes references within the file in any order, cycles too', async () => {
      const rows = `${lines(24, (id) => `${id},${id + 1}`)}25,\n26,26\n27,28\n28,27\n`;
      const orphans = `id,parentId\n30,31\n31,99\n${rows}`;
      await expect(app.load('Part', orphans)).rejects.toThrow(
        /line 3, column parentId: There is no Part 99/,
      );
      expect(await app.load('Part', orphans, { skipBadRows: true })).toMatchObject({
        inserted: 28,
        skipped: 2,
      });
      expect(
        (await app.rows('Part')).map(({ id, parentId }) => `${[id, parentId].join()}\n`).join(''),
      ).toBe(rows);
    });

    it('keeps tenants apart, and shows rows to the change feed', async () => {
      await expect(app.load('Folder', 'id\n1\n')).rejects.toThrow(/--tenant/);
      await app.load('Folder', 'id\n1\n', { tenant: 'a' });
      await expect(app.load('Folder', 'id,tenant\n1,b\n', { upsert: true })).rejects.toThrow(
        /another tenant/,
      );
      await expect(app.load('Memo', 'folderId,tenant\n1,b\n')).rejects.toThrow(
        /There is no Folder 1/,
      );
      await expect(app.load('Memo', 'folderId,tenant\n1,b\n', { tenant: 'a' })).rejects.toThrow(
        /not the tenant/,
      );
      const feed = app.data.feeds.of(app.data.model.entity('Memo'))!;
      const cursor = await feed.end();
      await app.load('Memo', `folderId\n${lines(12, () => '1')}`, { tenant: 'a' });
      await feed.end();
      const changes = await feed.read(cursor);
      expect(changes.map(({ after }) => after?.id).sort()).toEqual(
        (await app.rows('Memo')).map(({ id }) => id),
      );
      expect(changes).toHaveLength(12);
    });

    it('leaves the rows as they were when it is interrupted half way', async () => {
      await app.load('Player', 'id,email\n1,old@\n');
      const before = await app.rows('Player');
      const stop = new AbortController();
      const onProgress = ({ step }: Progress) =>
        step === 'Importing' && stop.abort(new Error('Stopped.'));
      const file = `id,email\n${lines(25, (id) => `${id},${id}@`)}`;
      await expect(
        app.load('Player', file, { upsert: true, signal: stop.signal, onProgress }),
      ).rejects.toThrow(/^Stopped.$/);
      expect(await app.rows('Player')).toEqual(before);
    });
  });
}

describeWith('postgres')('a rule that only the database knows', () => {
  it.each([{}, { upsert: true }])('is reported with its line, given %j', async (options) => {
    const app = await open('postgres', 'postgres');
    await app.data.coordinator.run((unit) =>
      unit.raw('main', 'ALTER TABLE player ADD CHECK (score <> 13)'),
    );
    const file = `id,email,score\n${lines(9000, (id) => `${id},${id}@,${id === 4321 ? 13 : 1}`)}`;
    await expect(app.load('Player', file, options)).rejects.toThrow(
      /line 4322\b.*\n.*rule of its own/,
    );
    expect(await app.rows('Player')).toEqual([]);
  });
});
