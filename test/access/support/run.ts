import { parse, validate } from 'graphql';
import type { Storeweave } from 'storeweave';
import { eventually } from '../../support/eventually';
import { openApp } from '../../support/open-app';
import { Dice, IDS } from './dice';
import { entitiesFor } from './entities';
import { History } from './history';
import { eventsBetween, ROLE, Sight, valueOf, type Caller, type Setup, type World } from './oracle';
import { Question, Refused, type Part } from './questions';

const CALLERS: Caller[] = [
  { user: null, tenant: 'north' },
  { user: { sub: 'ann', roles: [ROLE] }, tenant: 'north' },
  { user: { sub: 'bob', roles: [] }, tenant: 'north' },
  { user: { sub: 'cy', roles: [] }, tenant: 'north' },
  { user: { sub: 'ann', roles: [] }, tenant: 'south' },
  { user: { roles: [ROLE] }, tenant: 'north' },
  { user: { sub: 'bob', roles: [ROLE] }, tenant: null },
];
const ROUNDS = 3;
const STEPS_IN_A_ROUND = 6;
const QUERIES_IN_A_ROUND = 20;
const REFUSED = 'refused';
/**
 * A member with `@Authorized` of its own is not in filters at all, so naming it there is not valid.
 */
const REFUSALS = ['FORBIDDEN', 'UNAUTHENTICATED', 'ANSWER_INCOMPLETE', 'NOT_IN_SCHEMA'];

/** How much was compared, so that a test can tell that its runs were not all refusals. */
export class Tally {
  answers = 0;
  refusals = 0;
  events = 0;
}

type Result = { data?: any; errors?: { message: string; extensions?: { code?: string } }[] };

/** One random setup and history, with every answer compared to the oracle's. */
export class Run {
  private readonly dice: Dice;
  private readonly setup: Setup;
  private app!: Storeweave;
  private history!: History;

  constructor(
    private readonly seed: number,
    private readonly tally: Tally,
  ) {
    this.dice = new Dice(seed);
    this.setup = this.dice.setup();
  }

  async on(stores: Record<string, string>, isFirst: boolean): Promise<void> {
    const classes = entitiesFor(this.setup);
    this.app = await openApp(
      { entities: Object.values(classes), stores, slowSubscriberMs: 600_000 },
      isFirst,
    );
    this.history = new History(this.app, classes, this.dice);
    const feed = this.app.changes(classes.Doc);
    const start = await feed.end();
    const live = [];
    // A caller's first subscription has the feed record what its rules look at, also for the
    // resumed one.
    for (const caller of CALLERS) {
      live.push(await this.subscribe(caller, 0), await this.subscribe(caller, 0, start, true));
    }

    await this.history.populate();
    const marks = [{ cursor: start, from: 0 }];
    for (let round = 0; round < ROUNDS; round++) {
      for (let step = 0; step < STEPS_IN_A_ROUND; step++) await this.history.step();
      for (let count = 0; count < QUERIES_IN_A_ROUND; count++) {
        await this.query(this.dice.pick(CALLERS));
      }
      await this.mutate(this.dice.pick(CALLERS));
      if (round === 0) {
        marks.push({ cursor: await feed.end(), from: this.history.worlds.length - 1 });
      }
    }

    await feed.end();
    for (const check of live) await check();
    for (const caller of CALLERS) {
      const { cursor, from } = this.dice.pick(marks);
      const check = await this.subscribe(caller, from, cursor);
      await check();
    }
    await this.history.clear();
    await this.app.close();
  }

  private sight(caller: Caller, world: World = this.history.now): Sight {
    return new Sight(this.setup, world, caller);
  }

  private async query(caller: Caller): Promise<void> {
    const question = new Question(this.dice);
    const { text, answer } = question.query();
    const sight = this.sight(caller);
    this.compare(
      text,
      await this.send(text, caller),
      sight,
      () => answer(sight),
      question.mayBeRefused(sight),
    );
  }

  /**
   * Changes a document. A row that is hidden must be refused in the same words as one that does not
   * exist.
   */
  private async mutate(caller: Caller): Promise<void> {
    const { dice, history } = this;
    const before = this.sight(caller);
    const question = new Question(dice);
    const selection = question.selection('Doc', 1);
    const update = (id: number, data: string) =>
      `mutation { it: updateDoc(id: ${id}, data: { ${data} }) ${selection.text} }`;
    const expectAsMissing = async (text: string, missing: string) => {
      const outline = ({ data, errors }: Result) => [
        data,
        errors?.map(({ message, extensions }) => [message, extensions]),
      ];
      const result = await this.send(text, caller);
      expect(result.errors).toBeDefined();
      this.expectEqual(text, caller, outline(result), outline(await this.send(missing, caller)));
    };

    const hiddenDoc = history.now.Doc.find((doc) => !before.sees('Doc', doc));
    if (hiddenDoc) await expectAsMissing(update(hiddenDoc.id, 'level: 1'), update(99, 'level: 1'));
    const doc = dice.pick(before.rows('Doc').toSorted((left, right) => left.id - right.id));
    if (!doc) return;
    const hiddenFolder = history.now.Folder.find(
      (it) => !before.sees('Folder', it) && it.id !== doc.folderId,
    );
    if (hiddenFolder) {
      const connect = (id: number) => update(doc.id, `folder: { connect: { id: ${id} } }`);
      await expectAsMissing(connect(hiddenFolder.id), connect(99));
    }

    const level = (doc.level + 1) % 3;
    const text = update(doc.id, `level: ${level}`);
    const result = await this.send(text, caller);
    await history.note();
    const after = this.sight(caller);
    const stored = history.now.Doc.find(({ id }) => id === doc.id)!;
    const isValid = result.errors?.[0]?.extensions?.code !== 'NOT_IN_SCHEMA';
    // The changed row must stay readable among the rows as they were, and among the rows as they
    // would be.
    const changed = { ...doc, level };
    const world = {
      ...before.world,
      Doc: before.world.Doc.map((it) => (it === doc ? changed : it)),
    };
    const isAllowed =
      isValid && before.mayRead('Doc', changed) && before.in(world).mayRead('Doc', changed);
    this.expectEqual(text, caller, stored.level, isAllowed ? level : doc.level);
    const answer = () => {
      if (!isAllowed) throw new Refused();
      return { it: selection.answer(after, stored) };
    };
    this.compare(text, result, after, answer, question.mayBeRefused(after));
  }

  /**
   * Subscribes from a moment of the history, and gives the function that later compares the events.
   */
  private async subscribe(
    caller: Caller,
    from: number,
    cursor?: string,
    isPlain = false,
  ): Promise<() => Promise<void>> {
    const question = new Question(this.dice);
    const filter = isPlain ? undefined : question.filter('Doc', 0);
    const selection: Part = isPlain ? PLAIN : question.selection('Doc', 0);
    const given = [filter?.text, cursor && `after: "${cursor}"`].filter(Boolean).join(', ');
    const text = `subscription { it: docChanged(${given}) { kind node ${selection.text} } }`;
    const stream: any = await this.send(text, caller, 'subscribe');
    const results: Result[] = [];
    const reading = (async () => {
      if (!stream.errors) {
        for await (const result of stream) results.push(JSON.parse(JSON.stringify(result)));
      }
    })();

    return async () => {
      const sights = this.history.worlds.slice(from).map((world) => this.sight(caller, world));
      if (stream.errors) {
        const isAllowed = sights.every(
          (sight) => question.mayBeRefused(sight) || sight.mayBeShutOut('Doc'),
        );
        return this.expectEqual(text, caller, [outcomeOf(stream), isAllowed], [REFUSED, true]);
      }
      const { count } = this.app.parts.feeds.all[0]!.outboxRelay.head!;
      await eventually(() => expect(stream.hasEnded || stream.position.count >= count).toBe(true), {
        intervalMs: 5,
      });
      stream.end();
      await reading;
      const expected = sights.slice(1).flatMap((later, index) => {
        filter?.answer(later, []);
        return eventsBetween(sights[index]!, later, filter?.where ?? {}).map(
          ({ kind, row, sight }) =>
            orRefused(() => ({ it: { kind, node: selection.answer(sight, row) } })),
        );
      });
      const sorted = (events: unknown[]) => events.map((event) => JSON.stringify(event)).sort();
      this.expectEqual(text, caller, sorted(results.map(outcomeOf)), sorted(expected));
      this.tally.events += results.length;
    };
  }

  private async send(
    source: string,
    caller: Caller,
    how: 'execute' | 'subscribe' = 'execute',
  ): Promise<Result> {
    const { api } = this.app.parts;
    const document = parse(source);
    const errors = validate(api.schema, document).map(({ message }) => ({
      message,
      extensions: { code: 'NOT_IN_SCHEMA' },
    }));
    if (errors.length > 0) return { errors };
    const result = await api[how]!({ document, source, ...caller });
    return Symbol.asyncIterator in result ? (result as Result) : JSON.parse(JSON.stringify(result));
  }

  private compare(
    text: string,
    result: Result,
    sight: Sight,
    answer: () => unknown,
    mayBeRefused: boolean,
  ): void {
    const outcome = outcomeOf(result);
    const expected = outcome === REFUSED && mayBeRefused ? REFUSED : orRefused(answer);
    this.expectEqual(text, sight.caller, outcome, expected);
    this.expectEqual(text, sight.caller, secretsIn(result, sight), []);
    this.tally[outcome === REFUSED ? 'refusals' : 'answers']++;
  }

  private expectEqual(text: string, caller: Caller, actual: unknown, expected: unknown): void {
    try {
      expect(actual).toEqual(expected);
    } catch (error) {
      const facts = { seed: this.seed, text, caller, setup: this.setup, world: this.history.now };
      const lines = Object.entries(facts).map(
        ([name, value]) => `${name}: ${JSON.stringify(value)}`,
      );
      throw new Error(`${(error as Error).message}\n\n${lines.join('\n')}`, { cause: error });
    }
  }
}

/** A selection that is never refused, and shows a ruled column. */
const PLAIN: Part = {
  text: '{ name level secret }',
  answer: (sight, doc) => ({
    name: doc.name,
    level: doc.level,
    secret: sight.mayReadIn('Doc.secret', doc) ? doc.secret : null,
  }),
};

function outcomeOf({ data, errors }: Result): unknown {
  if (!errors) return data;
  return errors.every(({ extensions }) => REFUSALS.includes(extensions?.code ?? ''))
    ? REFUSED
    : errors;
}

function orRefused(answer: () => unknown): unknown {
  try {
    return answer();
  } catch (error) {
    if (error instanceof Refused) return REFUSED;
    throw error;
  }
}

/** Hidden values anywhere in a result: in its errors, beside them, or inside its cursors. */
function secretsIn(result: Result, sight: Sight): number[] {
  const text = JSON.stringify(result).replace(/"cursor":"([\w-]+)"/g, (_, cursor) =>
    Buffer.from(cursor, 'base64url').subarray(5).toString(),
  );
  const values = (shown: boolean) =>
    ['secret', 'twice', 'salary', 'annual', 'code'].flatMap((name) =>
      sight.world.Doc.filter((doc) => {
        const member = `Doc.${name}`;
        return (
          shown ===
          (sight.mayRead('Doc', doc) && sight.mayReadIn(member, doc) && !sight.isGuarded(member))
        );
      }).map((doc) => valueOf(doc, name)),
    );
  const hidden = [...values(false), ...(sight.isGuarded('Folder.id') ? IDS.Folder : [])];
  const numbers = new Set(text.match(/\d+/g)?.map(Number));
  return hidden.filter((value) => numbers.has(value) && !values(true).includes(value));
}
