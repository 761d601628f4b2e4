// The files that `init` writes.

export const CONFIG = `import { defineConfig } from 'storeweave';
import { Author, Book } from './entities.js';

export default defineConfig({
  entities: [Author, Book],
  // To move a store to PostgreSQL, MongoDB or another database, set its variable in a .env file.
  stores: {
    people: process.env.PEOPLE_URL ?? 'sqlite:data/people.db',
    library: process.env.LIBRARY_URL ?? 'sqlite:data/library.db',
  },
  // "storeweave dev" runs this while the stores are empty.
  seed: (session) => {
    session.create(Author, { id: 1, name: 'Mary Shelley' });
    session.create(Book, { authorId: 1, title: 'Frankenstein', year: 1818 });
  },
  exampleQueries: \`query Books {
  books {
    title
    year
    author {
      name
    }
  }
}

# The author and the book go to different stores. Both are saved, or neither is.
mutation AddAuthor {
  createAuthor(data: { name: "Jane Austen", books: { create: [{ title: "Emma", year: 1815 }] } }) {
    id
    books {
      title
    }
  }
}
\`,
});
`;

export const ENTITIES = `import { Column, Entity, Key, ManyToOne, OneToMany, type Collection, type Ref } from 'storeweave';

// access: 'public' lets anybody read and write. Give real rules before you deploy.
@Entity({ store: 'people', access: 'public' })
export class Author {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { maxLength: 200 }) name!: string;

  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
}

@Entity({ store: 'library', access: 'public' })
export class Book {
  @Key('int', { generated: true }) id!: number;
  @Column('int') authorId!: number;
  @Column('string', { maxLength: 200 }) title!: string;
  @Column('int', { nullable: true }) year!: number | null;

  @ManyToOne(() => Author, { by: 'authorId', onDelete: 'cascade' }) author!: Ref<Author>;
}
`;

export const TSCONFIG = `{
  "compilerOptions": {
    "target": "es2022",
    "lib": ["es2023", "esnext.disposable"],
    "module": "nodenext",
    "types": ["node"],
    "strict": true,
    "experimentalDecorators": true,
    "skipLibCheck": true,
    "noEmit": true
  }
}
`;

export const GITIGNORE = 'node_modules/\ndata/\nbackups/\n.env\n';
