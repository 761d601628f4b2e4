import {
  Authorized,
  Column,
  Entity,
  Key,
  ManyToOne,
  OneToMany,
  type AccessContext,
  type AuthRequest,
  type Collection,
  type Ref,
  type StoreweaveConfig,
} from 'storeweave';
import { openApp } from '../support/open-app';
import { freshStore } from '../support/stores';

@Entity({ store: 'people', access: 'public' })
export class Author {
  @Key('int') id!: number;
  @Column('string') name!: string;
  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
}

@Entity({ store: 'library', access: 'public', changes: true })
export class Book {
  @Key('int') id!: number;
  @Column('int') authorId!: number;
  @Column('string') title!: string;
  @Column('decimal', { precision: 6, scale: 2, default: '9.50' }) price!: string;
  @ManyToOne(() => Author, { by: 'authorId' }) author!: Ref<Author>;
}

@Entity({
  store: 'library',
  access: { read: ({ user }: AccessContext) => ({ reader: { eq: user?.sub ?? '' } }) },
})
export class Loan {
  @Key('bigint') copy!: bigint;
  @Key('timestamp') since!: Date;
  @Column('string') reader!: string;
}

@Authorized('staff')
@Entity({ store: 'library', access: 'public' })
export class Fine {
  @Key('string') code!: string;
}

@Entity({ store: 'library', access: 'public', operations: { get: false } })
export class Shelf {
  @Key('int') id!: number;
}

export const LOAN = { copy: '9007199254740993', since: '2021-03-04T05:06:07.089Z' };

const authenticate = ({ headers }: AuthRequest) => {
  const name = headers['x-reader'] as string | undefined;
  return name ? { sub: name, role: name } : null;
};

/** Two authors with two books each, in two stores, served over HTTP. */
export async function serveLibrary(config: Partial<StoreweaveConfig> = {}) {
  const app = await openApp({
    entities: [Author, Book, Loan, Fine, Shelf],
    stores: { people: (await freshStore('sqlite')).url, library: (await freshStore('sqlite')).url },
    auth: { authenticate },
    ...config,
  });
  await app.transact((session) => {
    ['Undset', 'Hamsun'].forEach((name, index) => session.create(Author, { id: index + 1, name }));
    ['Jenny', 'Hunger', 'The Wreath', 'Pan'].forEach((title, index) =>
      session.create(Book, { id: index + 1, authorId: (index % 2) + 1, title }),
    );
    session.create(Loan, { copy: BigInt(LOAN.copy), since: new Date(LOAN.since), reader: 'ann' });
    session.create(Fine, { code: 'late' });
    session.create(Shelf, { id: 1 });
  });
  const { url } = await app.listen({ port: 0 });
  return { app, url: new URL('/graphql', url).href };
}

export async function post(
  url: string,
  query: string,
  variables?: object,
  reader?: string,
): Promise<any> {
  const headers = { 'content-type': 'application/json', ...(reader && { 'x-reader': reader }) };
  return (
    await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query, variables }) })
  ).json();
}
