-- A store of format 1, dumped as it was written. Every release must open it: never edit this file.
PRAGMA auto_vacuum = FULL;
PRAGMA application_id = 1668446575;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE blocks (
        last_seq INTEGER PRIMARY KEY,
        session INTEGER NOT NULL,
        last_elapsed REAL NOT NULL,
        last_time REAL NOT NULL,
        recorded REAL NOT NULL,
        samples BLOB NOT NULL
    );
INSERT INTO "blocks" VALUES(1,1,1.0,1750000201.0,1.0,X'789C8B8E368CD5893634373500022303433D0310174C2A65A6E4A42A0119D14686167A86A640565E694E0E82C22A0C520FC420031028361600EFA11EA7');
INSERT INTO "blocks" VALUES(5,1,5.0,1750000205.0,5.0,X'789C8550CB0E80200CFB17CE0D81C17C7C0BE1E6C103D193FFEF1613C1049530B6AE852EA4440888E08CE44776B2C89175B84168416C015B27B754AC1AA5AE8E59F7B218F492B089FC643DA39784DE8E52F03C7434F5ADA1B69FAF780A9187719A55FF5FBFF8EAB4122285FC925475E77C023DCE4D29');
INSERT INTO "blocks" VALUES(7,1,7.0,1750000207.0,7.0,X'789C554CCB0E803008FB979D0919D3BDBE85ECE6C1C3A227FF5FBA252E1228144A5513E5462A397A8BE0137BFA48666F37ACE6E4CEBB1F8E6633AE412A471A68F47A7A27000CE1339E82141688D07009DB1E532E158A35FFFEE16D6502C395ADBD03AD2D71');
INSERT INTO "blocks" VALUES(8,1,8.0,1750000208.0,8.0,X'789C8B8EB688D58936343735000223030B3D032017422A65E4E7A4280119D179A53939401A4A1982658D0C2DF40C4D415C2363135333730B4BB030580D480F8803C208141B0B00751F1ED5');
INSERT INTO "blocks" VALUES(10,1,10.0,1750000210.0,10.0,X'789C5D4CBB0E803008FC97CEA401B4B6FD16D2CDC1A1D1C9FF174A4CA304381E77275281B081504EA8C15823C2BB1046FB8D938FE1B8FA1EC04177612A911238E8E1BC7B076BE669BA21FBB38897356DB90CE7397FF4E6AEA504ED335B7B008D2E2E28');
CREATE TABLE events (
        seq INTEGER PRIMARY KEY,
        session INTEGER NOT NULL,
        time REAL NOT NULL,
        elapsed REAL NOT NULL,
        kind TEXT NOT NULL,
        name TEXT NOT NULL,
        message TEXT NOT NULL,
        data TEXT NOT NULL
    );
INSERT INTO "events" VALUES(1,1,1750000200.0,0.0,'instrument','meter','LSCI,MODEL336,1234567,2.9','{}');
INSERT INTO "events" VALUES(2,1,1750000200.0,0.0,'start','hold','','{}');
INSERT INTO "events" VALUES(3,1,1750000201.0,1.0,'state','hold','','{}');
INSERT INTO "events" VALUES(4,1,1750000210.0,10.0,'end','specimen-break','The specimen broke','{"load_cycles":123456789}');
CREATE TABLE rollups (
        width INTEGER NOT NULL,
        bucket INTEGER NOT NULL,
        session INTEGER NOT NULL,
        first_seq INTEGER NOT NULL,
        last_seq INTEGER NOT NULL,
        extremes BLOB NOT NULL,
        UNIQUE (width, bucket, session)
    );
INSERT INTO "rollups" VALUES(30,58333340,1,1,10,X'789C8B8E3632B4D03334D53132B4D4338DD5C92BCDC9D18936D433D001E2581D842C8802F20D8D8C4D4CCDCC2D2C412A106C88C65800D96C12BB');
INSERT INTO "rollups" VALUES(300,5833334,1,1,10,X'789C8B8E3632B4D03334D53132B4D4338DD5C92BCDC9D18936D433D001E2581D842C8802F20D8D8C4D4CCDCC2D2C412A106C88C65800D96C12BB');
INSERT INTO "rollups" VALUES(1800,972222,1,1,10,X'789C8B8E3632B4D03334D53132B4D4338DD5C92BCDC9D18936D433D001E2581D842C8802F20D8D8C4D4CCDCC2D2C412A106C88C65800D96C12BB');
CREATE TABLE sessions (
        id INTEGER PRIMARY KEY,
        setup TEXT NOT NULL,
        last_frame INTEGER NOT NULL,
        spare_frames INTEGER NOT NULL,
        closed INTEGER NOT NULL DEFAULT 0
    );
INSERT INTO "sessions" VALUES(1,'{"description":{"name":"bench","label":"Bench","simulated":false,"scan_s":0.5,"procedure":"hold","procedures":{"hold":{"channel":"chamber","band":0.5,"adjustable":{}},"cooldown":{"channel":"specimen","band":null,"adjustable":{}},"regulate":{"channel":"chamber","band":0.1,"adjustable":{}}},"channels":{"chamber":{"label":"Chamber","role":"input","dimension":"temperature","unit":"K","column":"chamber_K","display_unit":"degC","scale":1.0,"offset":273.15,"instrument":"meter","sensor":"Pt100, serial 77","min":null,"max":null},"specimen":{"label":"Specimen","role":"input","dimension":"temperature","unit":"K","column":"specimen_K","display_unit":"degC","scale":1.0,"offset":273.15,"instrument":"meter","sensor":"","min":null,"max":null},"machine_permit":{"label":"Machine permit","role":"output","dimension":"switch","unit":"","column":"machine_permit","display_unit":"","scale":1.0,"offset":0.0,"instrument":"relays","sensor":"","min":null,"max":null},"setpoint":{"label":"Setpoint","role":"figure","dimension":"temperature","unit":"K","column":"setpoint_K","display_unit":"degC","scale":1.0,"offset":273.15,"instrument":"","sensor":"","min":null,"max":null},"load_cycles":{"label":"Load cycles","role":"figure","dimension":"count","unit":"","column":"load_cycles","display_unit":"","scale":1.0,"offset":0.0,"instrument":"","sensor":"","min":null,"max":null},"co2_used":{"label":"Co2 used","role":"figure","dimension":"mass","unit":"kg","column":"co2_used_kg","display_unit":"kg","scale":1.0,"offset":0.0,"instrument":"","sensor":"","min":null,"max":null}},"interlocks":{},"roles":{"hold.permit":"machine_permit","hold.specimen":"specimen"}},"every":1.0,"speed":1.0,"began":0.0,"version":"0.1.0","rig_file":"bench.toml","rig_text":"\nname = \"bench\"\n[instruments.meter]\ndriver = \"lakeshore336\"\nport = \"/dev/null\"\n[inputs.stage]\ninstrument = \"meter\"\npoint = \"A\"\nunit = \"K\"\nsimulated = \"80 K\"\n","overrides":[],"report":{"title":"","specimen":"","operator":"","customer":"","laboratory":"","reference":"","notes":""}}',10,15,1);
CREATE INDEX landmarks ON events (seq) WHERE kind IN ('start', 'end', 'gap', 'instrument');
COMMIT;
