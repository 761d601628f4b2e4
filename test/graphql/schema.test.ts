import {
  buildSchema,
  isEnumType,
  isInputObjectType,
  isObjectType,
  printSchema,
  type GraphQLSchema,
} from 'graphql';
import { GraphQLJSON as OtherJson } from 'graphql-scalars';
import {
  Arg,
  Authorized,
  Column,
  defineEntity,
  DeletedAt,
  Entity,
  Field,
  FieldResolver,
  Int,
  Key,
  ManyToOne,
  ObjectType,
  OneToMany,
  Query,
  registerEnumType,
  Resolver,
  SetupError,
  type ApiConfig,
  type Collection,
  type EntityClass,
  type EntityOptions,
  type Ref,
} from 'storeweave';
import { buildSchemaOf } from '../../src/graphql/build-schema';
import { enumNames } from '../../src/graphql/schema/enum-names';
import { buildModel } from '../../src/model/build-model';
import { namedClass } from '../../src/model/build/named-class';
import { Book, library } from './library';

const schemaOf = (entities: EntityClass[], config?: ApiConfig) =>
  buildSchemaOf(buildModel(entities), config);

/** Each field of a type as it is written in SDL. */
function fieldsOf(schema: GraphQLSchema, name: string): string[] {
  const type = schema.getType(name);
  if (isInputObjectType(type)) {
    return Object.values(type.getFields()).map((field) => `${field.name}: ${String(field.type)}`);
  }
  if (!isObjectType(type)) return [];
  return Object.values(type.getFields()).map(({ name: field, args, type: result }) => {
    const list = args.map((arg) => `${arg.name}: ${String(arg.type)}`).join(', ');
    return `${field}${list && `(${list})`}: ${String(result)}`;
  });
}
const namesOf = (schema: GraphQLSchema, name: string) =>
  fieldsOf(schema, name).map((field) => /^\w+/.exec(field)?.[0]);

function entityNamed(
  name: string,
  options: EntityOptions = {},
  columns: string[] = [],
): EntityClass {
  const made = namedClass(name);
  Key('int')(made.prototype as never, 'id');
  for (const column of columns) Column('string')(made.prototype as never, column);
  Entity({ store: 'main', access: 'public', ...options })(made);
  return made;
}

describe('the generated schema', () => {
  const schema = schemaOf(library);

  it('has the documented operations', () => {
    expect([...fieldsOf(schema, 'Query'), ...fieldsOf(schema, 'Mutation')]).toEqual(
      expect.arrayContaining([
        'book(id: Int!): Book',
        'chapter(bookId: Int!, number: Int!): Chapter',
        'books(where: BookWhere, orderBy: [BookOrderBy!], limit: Int, offset: Int): [Book!]!',
        'booksConnection(where: BookWhere, orderBy: [BookOrderBy!], first: Int, after: String, last: Int, before: String): BookConnection!',
        'booksAggregate(where: BookWhere): BookAggregate!',
        'booksGroupBy(by: [BookField!]!, where: BookWhere, having: BookHaving, orderBy: [BookGroupOrderBy!], limit: Int, offset: Int): [BookGroup!]!',
        'createBook(data: BookCreate!): Book!',
        'createBooks(data: [BookCreate!]!): [Book!]!',
        'upsertBook(data: BookCreate!, on: [BookField!]): Book!',
        'upsertBooks(data: [BookCreate!]!, on: [BookField!]): [Book!]!',
        'updateBook(id: Int!, data: BookUpdate, increment: BookIncrement, ifVersion: Int): Book!',
        'updateBooks(where: BookWhere!, data: BookUpdate, increment: BookIncrement): Affected!',
        'deleteBook(id: Int!, ifVersion: Int): Book!',
        'deleteBooks(where: BookWhere!): Affected!',
        'restoreNote(id: Int!): Note!',
        'note(id: Int!, withDeleted: Boolean): Note',
      ]),
    );
    expect(namesOf(schema, 'Mutation')).not.toContain('restoreBook');
  });

  it('prints the same valid SDL each time, with no hidden column or link in it', () => {
    const sdl = printSchema(schema);
    expect(printSchema(schemaOf(library))).toBe(sdl);
    expect(printSchema(buildSchema(sdl))).toBe(sdl);
    expect(sdl).not.toMatch(/secret|Link\b/);
  });

  it('describes every generated type, field, argument and enum value', () => {
    const generated = Object.values(schema.getTypeMap()).filter(
      ({ name }) => !/^(__|Query$|Mutation$)/.test(name),
    );
    const members = Object.values(schema.getTypeMap())
      .filter(({ name }) => !name.startsWith('__'))
      .flatMap((type): readonly { name: string; description?: string | null }[] => {
        if (isEnumType(type)) return type.getValues();
        if (isObjectType(type)) {
          return Object.values(type.getFields()).flatMap((field) => [field, ...field.args]);
        }
        return isInputObjectType(type) ? Object.values(type.getFields()) : [];
      });
    expect(members.length).toBeGreaterThan(1000);
    expect([...generated, ...members].filter((it) => !it.description).map((it) => it.name)).toEqual(
      [],
    );
  });

  it('takes no role, computed or parent-supplied column as input', () => {
    expect(namesOf(schema, 'NoteCreate')).toEqual(['id', 'text']);
    expect(namesOf(schema, 'BookUpdate')).not.toEqual(
      expect.arrayContaining([expect.stringMatching(/version|worth/)]),
    );
    expect(namesOf(schema, 'BookIncrement')).toEqual(['price', 'stock']);
    expect(fieldsOf(schema, 'BookChaptersNewRow')).toEqual(['number: Int!', 'pages: Int']);
    expect(fieldsOf(schema, 'ChapterCreate')).toEqual([
      'bookId: Int',
      'number: Int!',
      'pages: Int',
      'book: ChapterBookOnCreate',
    ]);
  });

  it('gives plain columns no resolver, and fields that read a store a cost', () => {
    const book = schema.getType('Book');
    const fields = isObjectType(book) ? book.getFields() : {};
    expect(fields.title).toHaveProperty('resolve', undefined);
    expect(fields.chapters?.extensions.cost).toEqual({ kind: 'list', sizeArguments: ['limit'] });
    expect(fields.tagsConnection?.extensions.cost).toEqual({
      kind: 'connection',
      sizeArguments: ['first', 'last'],
    });
  });

  it.each([
    [{}, 'ignore', 'Parent'],
    [{ ttl: 60 }, 'ignore', 'Parent'],
    [{ access: { read: () => true } }, 'restrict', 'Parent'],
    [{ access: { read: true } }, 'restrict', 'Parent!'],
    [{}, 'cascade', 'Parent!'],
  ] as const)('makes a to-one relation to %j with onDelete %s a %s', (options, onDelete, type) => {
    const Parent = entityNamed('Parent', options);
    @Entity({ store: 'main', access: 'public' })
    class Child {
      @Key('int') id!: number;
      @Column('int') parentId!: number;
      @Column('int', { access: { read: () => false } }) guarded!: number;
      @ManyToOne(() => Parent, { by: 'parentId', onDelete }) parent!: Ref<object>;
    }
    expect(fieldsOf(schemaOf([Parent, Child]), 'Child')).toEqual([
      'id: Int!',
      'parentId: Int!',
      'guarded: Int',
      `parent: ${type}`,
    ]);
  });

  it('leaves out the writes that an entity refuses or switches off, nested ones too', () => {
    @Entity({
      store: 'main',
      access: 'public',
      operations: { get: 'ownerById', groupBy: false, upsertMany: false },
    })
    class Owner {
      @Key('int') id!: number;
      @DeletedAt() deletedAt!: Date | null;
      @OneToMany(() => Event, { by: 'ownerId' }) events!: Collection<Event>;
      @OneToMany(() => Pet, { by: 'ownerId' }) pets!: Collection<Pet>;
    }
    @Entity({ store: 'main', access: 'public', appendOnly: true })
    class Event {
      @Key('int') id!: number;
      @Column('int') ownerId!: number;
      @ManyToOne(() => Owner, { by: 'ownerId' }) owner!: Ref<Owner>;
    }
    @Entity({ store: 'main', access: 'public', operations: { delete: false } })
    class Pet {
      @Key('int') id!: number;
      @Column('int') ownerId!: number;
    }
    const built = schemaOf([Owner, Event, Pet, entityNamed('Report', { readOnly: true })]);
    expect(namesOf(built, 'Mutation').filter((name) => /Event|Report/.test(name ?? ''))).toEqual([
      'createEvent',
      'createEvents',
    ]);
    expect(namesOf(built, 'Query').slice(0, 5)).toEqual([
      'ownerById',
      'owners',
      'ownersConnection',
      'ownersAggregate',
      'event',
    ]);
    expect(built.getType('OwnerGroup')).toBeUndefined();
    expect(namesOf(built, 'OwnerEventsOnUpdate')).toEqual(['create']);
    expect(namesOf(built, 'OwnerPetsOnUpdate')).toEqual([
      'create',
      'connect',
      'disconnect',
      'set',
      'update',
    ]);
    expect(fieldsOf(built, 'Event')).toContain('owner: Owner');
    expect(schemaOf([entityNamed('Report', { readOnly: true })]).getMutationType()).toBeFalsy();
  });

  it('gives no default to an input that is named like a method of Object', () => {
    expect(printSchema(schemaOf([entityNamed('Odd', {}, ['valueOf'])]))).toContain(
      'valueOf: String!\n',
    );
  });

  it("uses the user's own enum when its name and values agree", () => {
    enum TicketState {
      Open = 'open',
      Shut = 'shut',
    }
    registerEnumType(TicketState, { name: 'TicketState' });
    class Ticket {
      id!: number;
      state!: TicketState;
      group!: 'a';
    }
    defineEntity(Ticket, {
      store: 'main',
      key: { id: { type: 'int' } },
      columns: {
        state: { type: 'enum', values: Object.values(TicketState) },
        group: { type: 'enum', values: ['a'] },
      },
    });
    const built = schemaOf([Ticket]);
    expect(fieldsOf(built, 'Ticket')).toEqual([
      'id: Int!',
      'state: TicketState!',
      'group: TicketGroupEnum!',
    ]);
    expect(printSchema(built)).toContain('enum TicketState {\n  Open\n  Shut\n}');
  });

  it('builds for 200 entities', () => {
    const entities = Array.from({ length: 200 }, (_, index) =>
      entityNamed(`Table${index}x`, {}, ['a', 'b', 'c']),
    );
    expect(namesOf(schemaOf(entities), 'Query')).toHaveLength(1000);
  });
});

it.each([
  [
    ['open', 'in-progress', '4k', 'null', '__x', ''],
    ['open', 'in_progress', '_4k', '_null', '_x', '_'],
  ],
  [
    ['A+', 'A-', 'A_'],
    ['A_2B', 'A_2D', 'A_'],
  ],
  [
    ['é', '日本'],
    ['_E9', '_65E5_672C'],
  ],
])('names the enum values %j as %j', (values, names) => {
  expect(enumNames(values)).toEqual(names);
});

describe('a clash of names', () => {
  it('between types names the remedy, which works', () => {
    const entities = [entityNamed('Customer'), entityNamed('CustomerGroup')];
    expect(() => schemaOf(entities)).toThrow(
      /Two GraphQL types are called "CustomerGroup.*typePrefixes: \{ Customer: 'CustomerRow' \}/,
    );
    expect(
      namesOf(
        schemaOf(entities, { typePrefixes: { Customer: 'CustomerRow' } }),
        'CustomerRowGroup',
      ),
    ).toContain('key');
    expect(() => schemaOf([entityNamed('PageInfo')])).toThrow(/"PageInfo". Rename your class/);
  });

  it('with a hand-written field or scalar names both sides', () => {
    @Resolver()
    class Mine {
      @Query(() => Int) book() {
        return 1;
      }
    }
    @Resolver()
    class Foreign {
      @Query(() => OtherJson) anything() {
        return 1;
      }
    }
    @Resolver(() => Book)
    class Counts {
      @FieldResolver(() => Int) tagsAggregate() {
        return 1;
      }
    }
    expect(() => schemaOf(library, { resolvers: [Mine] })).toThrow(
      /Query.book is both Mine.book and the "get" operation of Book.*operations: \{ get:/,
    );
    expect(() => schemaOf(library, { resolvers: [Foreign] })).toThrow(
      /"JSON".*use the one that 'storeweave' exports/,
    );
    expect(() => schemaOf(library, { resolvers: [Counts] })).toThrow(
      /Book.tags.*"tagsAggregate" clashes/,
    );
  });

  it('between two entities suggests another plural', () => {
    expect(() =>
      schemaOf([entityNamed('Setting'), entityNamed('Settings', { name: 'all' })]),
    ).toThrow(/Query.settings is both.*"plural"/);
  });
});

it.each([
  { resolvers: [class Plain {}] },
  { typePrefixes: { Bok: 'X' } },
  { groupDepth: 9 },
  { compiledOperations: -1 },
])('refuses the configuration %j', (config) => {
  expect(() => schemaOf(library, config)).toThrow(SetupError);
});

describe('several apps in one process', () => {
  it('keep their own resolvers on shared classes, in any order', () => {
    @Resolver(() => Book)
    class Extra {
      @Authorized('staff') @FieldResolver(() => Int) rank(@Arg('among', () => Int) among: number) {
        return among;
      }
      @Query(() => Book) featured() {
        return null;
      }
    }
    const plain = printSchema(schemaOf(library));
    const extended = schemaOf(library, { resolvers: [Extra] });
    expect(fieldsOf(extended, 'Book')).toContain('rank(among: Int!): Int!');
    expect(fieldsOf(extended, 'Query')).toContain('featured: Book!');
    expect(printSchema(schemaOf(library))).toBe(plain);
    expect(printSchema(schemaOf(library, { resolvers: [Extra] }))).toBe(printSchema(extended));
    expect(namesOf(schemaOf([entityNamed('Book', {}, ['isbn'])]), 'Book')).toEqual(['id', 'isbn']);
  });

  it('are not affected by a build that failed', () => {
    @ObjectType()
    class Broken {
      @Field(() => class Unknown {}) part!: object;
    }
    @Resolver()
    class Uses {
      @Query(() => Broken) broken() {
        return null;
      }
    }
    const config = { resolvers: [Uses], globalMiddlewares: [() => Promise.resolve('leaked')] };
    expect(() => schemaOf(library, config)).toThrow(/cannot be built.*part/);
    @Resolver()
    class Fine {
      @Query(() => String) fine() {
        return 'fine';
      }
    }
    const field = schemaOf(library, { resolvers: [Fine] })
      .getQueryType()
      ?.getFields().fine;
    expect(field?.resolve?.(null, {}, {}, {} as never)).toBe('fine');
  });
});
