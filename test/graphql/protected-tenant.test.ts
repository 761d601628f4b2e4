import { Column, Entity, Key, Tenant } from 'storeweave';
import { describeWith, dropStores } from '../support/stores';
import { serve } from './serve';

@Entity({ store: 'main', access: 'public' })
class Note {
  @Key('int', { generated: true }) id!: number;
  @Tenant('string', { access: { read: true } }) tenant!: string;
  @Column('string') text!: string;
}

afterAll(dropStores);

describeWith('sqlite')('a tenant column with its own access rule', () => {
  test("is given the caller's tenant in a new row", async () => {
    const served = await serve([Note], { main: 'sqlite' });
    try {
      await served.data(
        'mutation { createNote(data: { text: "a" }) { id } }',
        {},
        { tenant: 'north' },
      );
      const stored = await served.sessions.transact((session) =>
        session.select(Note, ['tenant', 'text']),
      );
      expect(stored).toEqual([{ tenant: 'north', text: 'a' }]);
    } finally {
      await served.close();
    }
  });
});
