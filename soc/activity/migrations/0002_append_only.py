from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("activity", "0001_initial")]
    operations = [
        migrations.RunSQL(
            """
            CREATE FUNCTION activity_is_append_only() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
                RAISE EXCEPTION 'The activity log is append-only.' USING ERRCODE = 'integrity_constraint_violation';
            END $$;
            CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON activity_activity
                FOR EACH ROW EXECUTE FUNCTION activity_is_append_only();
            """,
            "DROP FUNCTION activity_is_append_only() CASCADE",
        )
    ]
