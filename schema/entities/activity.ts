import { Column, CreatedAt, Entity, Key, ManyToOne, type Ref } from 'storeweave';
import { Customer } from './sales';

@Entity({
  store: 'activity',
  access: 'public',
  appendOnly: true,
  description: 'Something that a customer did.',
})
export class Activity {
  // In Cassandra each customer is a partition, in which the time-ordered ids put the newest first.
  @Key('int') customerId!: number;
  @Key('uuid', { generated: true, clustering: 'desc' }) id!: string;
  @Column('enum', { values: ['SIGNED_UP', 'CHECKED_OUT'] }) kind!: 'SIGNED_UP' | 'CHECKED_OUT';
  @Column('json', { nullable: true }) details!: unknown;
  @CreatedAt() at!: Date;

  // The log outlives its customers.
  @ManyToOne(() => Customer, { by: 'customerId', onDelete: 'ignore' })
  customer!: Ref<Customer | null>;
}
