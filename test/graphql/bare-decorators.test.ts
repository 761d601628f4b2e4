import * as storeweave from 'storeweave';
import * as typeGraphql from 'type-graphql';
import { namedClass } from '../../src/model/build/named-class';
import { cleanUpProjects, note, noteConfig, noteProject, run } from '../cli/run-cli';

afterAll(cleanUpProjects);

const NOT_DECORATORS = /Error$|^(Storeweave|Session|Repository|Shim)/;
const decoratorsOf = (module: any) =>
  Object.keys(module).filter(
    (name) =>
      /^[A-Z]/.test(name) && typeof module[name] === 'function' && !NOT_DECORATORS.test(name),
  );

describe.each<[string, any]>([
  ['storeweave', storeweave],
  ['type-graphql', typeGraphql],
])('a decorator from %s without parentheses', (_, module) => {
  test.each(decoratorsOf(module))('@%s is refused on a member', (name) => {
    expect(() => module[name](namedClass('Thing').prototype, 'secret')).toThrow(
      /Thing.* has no parentheses/,
    );
  });

  test.each(['ArgsType', 'Directive', 'Extensions', 'InputType', 'InterfaceType', 'ObjectType'])(
    '@%s is refused on a class',
    (name) =>
      expect(() => module[name](namedClass('Thing'))).toThrow(
        `@${name} on Thing has no parentheses`,
      ),
  );

  test('is not confused with one that is given a class', () => {
    for (const name of ['Authorized', 'UseMiddleware', 'Resolver']) {
      expect(module[name](namedClass('Given'))).toBeInstanceOf(Function);
    }
  });
});

describe('a command refuses @Authorized without parentheses', () => {
  const resolver = (onClass: string, onMethod: string) => ({
    'pay.ts': `import { Authorized, Query, Resolver } from 'type-graphql';
      @Resolver() ${onClass} export class Pay { ${onMethod} @Query(() => Number) salary() { return 1; } }`,
    'storeweave.config.ts': `import { Pay } from './pay.js';\n${noteConfig('resolvers: [Pay]')}`,
  });
  const imported = "import { Authorized } from 'storeweave';\n";
  const secret = (decorator: string) => note(`${decorator} @Column('string') secret!: string;`);

  test.each<[string, Record<string, string>, string]>([
    [
      'on a column',
      { 'model/note.ts': imported + secret('@Authorized') },
      '@Authorized on Note.secret has no',
    ],
    [
      'on a method, from type-graphql',
      resolver('', '@Authorized'),
      '@Authorized on Pay.salary has no',
    ],
    [
      'in an ESM project',
      { ...resolver('', '@Authorized'), 'package.json': '{"type":"module"}' },
      '@Authorized on Pay.salary has no',
    ],
    [
      'on a resolver class',
      resolver('@Authorized', ''),
      'resolvers[0] holds a function that is not a class',
    ],
    [
      'on an entity class',
      { 'model/note.ts': imported + note().replace('export class', '@Authorized export class') },
      '"entities" holds a function that is not a class',
    ],
    [
      "inside a factory of the user's own",
      {
        'model/note.ts': `${imported}const Admin = () => Authorized('admin');\n${secret('@Admin')}`,
      },
      'Note.secret: a decorator has no parentheses',
    ],
  ])('%s', async (_, files, message) => {
    const { code, stderr } = await run(noteProject(files), ['schema']);
    expect(stderr).toContain(message);
    expect(code).toBe(1);
  });
});
