#include <stdlib.h>
#include <unistd.h>

#include "runtime/io/table.h"
#include "tests/unit/files.h"

static rd_status read_text(const char *text, rd_table *table, rd_error *error) {
    write_text("t.csv", text);
    return rd_table_read("t.csv", table, error);
}

/* "time=0,60; A=1,nan", with the axes under the names of their roles. */
static void expect_table(const char *text, const char *expected) {
    rd_table table;
    rd_error error;
    if (read_text(text, &table, &error))
        fail_msg("%s\nwas refused: %s", text, error.message);
    char shown[1024] = "";
    FILE *out = fmemopen(shown, sizeof shown, "w");
    for (int i = 0; i < table.column_count; i++) {
        const rd_table_column *column = &table.columns[i];
        const char *name = i == table.time_column          ? "<t>"
                           : i == table.position_column[0] ? "<x>"
                           : i == table.position_column[1] ? "<y>"
                           : i == table.position_column[2] ? "<z>"
                                                           : column->header;
        fprintf(out, "%s%s=%s", i ? "; " : "", name, column->fault ? column->fault : "");
        for (int row = 0; row < table.row_count && !column->fault; row++)
            fprintf(out, "%s%.12g", row ? "," : "", column->values[row]);
    }
    fclose(out);
    rd_table_free(&table);
    if (strncmp(shown, expected, strlen(expected) + !strstr(expected, "=line")) != 0)
        fail_msg("%s\ngave %s\nnot  %s", text, shown, expected);
}

static void dialects_give_the_clean_result(void **state) {
    (void)state;
    static const char *const files[] = {
        "time,A\n0,1.5\n60,-2.25\n",
        "time,A\r\n0,1.5\r\n60,-2.25",
        "\xEF\xBB\xBFtime;A\n0;1,5\n60;-2,25\n",
        "time\tA\n0\t1,5\n60\t-2,25\n",
        "time|A\n0|1.5\n60|-2.25\n",
        "  time   A\n   0   1.5\n  60  -2.25\n",
        "Time (min) A\n0 1.5\n1 -2.25\n",
        "sep=;\ntime;A\n0;1.5\n60;-2.25\n",
        "\"time\",\"A\"\n\"0\",\"1,5\"\n\"60\",\"-2,25\"\n",
        "“time”, “A”\n0, 1.5\n60, −2.25\n",
        "time\u00A0,\u00A0A\n0,\u00A01.5\n60,–2.25\u202F\n",
        "Time course, run 2\nTime,12:30:05\nOperator,7\n\ntime,A\n0,1.5\n60,-2.25\n",
        "A title, with commas, in it;;\n;;\ntime;A;\n;;\n0;1,5;\n\n60;-2,25;\n;;\n",
        "# made by a script\n# time,A\n0,1.5\n# a remark\n60,-2.25\n",
        "time,A\n60,-225E-2\n0,+1.50\n",
        ",time,A\n0,0,1.5\n1,60,-2.25\n",
        "time,A\n-,-\n0,1.5\n60,-2.25\n",
        "```csv\ntime,A\n0,1.5\n60,-2.25\n```\n",
        "time（min）,Ａ\n０,１．５\n1,－2.25\n",
        "Time,A\nmin,mM\n0,1.5\n1,-2.25\n",
        "\"Time\n(min)\",A\n0,1.5\n1,-2.25\n",
        "time,A\n0:00:00,1.5\n0:01:00,-2.25\n",
        "time (mm:ss),A\n00:00,1.5\n01:00,-2.25\n",
        "time (hh:mm),A\n00:00,1.5\n00:01,-2.25\n",
    };
    for (size_t i = 0; i < COUNT(files); i++)
        expect_table(files[i], "<t>=0,60; A=1.5,-2.25");
}

static void what_instruments_write_gives_the_clean_result(void **state) {
    (void)state;
    static const char *const files[] = {
        "Version,3.1\nTime,10:15:00 AM\nReader,X\n\n600\n\nTime,A\n0:00:00,1.5\n0:01:00,-2.25\n",
        "Time,10:15:00\n96,wells\nTime,A\n0,1.5\n60,-2.25\n",
        "Read 2 of 3 at 37 C in 96 wells for 1 h\ntime\tA\n0\t1.5\n60\t-2.25\n",
        "time,A\n0,1.5\n60,-2.25\n\nResults\n,1,2,3\nMax V,0.1,0.2,0.3\n",
        "time,A\n0,1.5\n60,-2.25\n\n96 wells read\n600\n",
        "time,A\n0,1.5\n60,-2.25\n~End\nOriginal Filename: run 3\n",
        "time,A\n0,1.5\n60,-2.25\nMean,-0.375\nSD,2.65\n",
        "time,A\n0s,1.5\n60s,-2.25\n",
        "time;A\n0;1,5\n1,0 min;-2,25\n",
        "Time (h),A\n0 h 0 min,1.5\n0h1m,-2.25\n",
        "time,A\n0 s,1.5 mM\n60 s,-2.25 mM\n",
        "time,A\n0 days 00:00:00,1.5\n0 days 00:01:00,-2.25\n",
        "time,A\n0.00:00:00,1.5\n0.00:01:00,-2.25\n",
        "Time [s],0,60\nA,1.5,-2.25\n",
        "Plate,7\n\nTime (min);0;1\nA;1,5;-2,25\n\nEnd Time:;10:15:00\n",
        "Well,Content,Raw,Raw\n,Time [s],0,60\nA,Sample X1,1.5,-2.25\n",
        "Well\t0s\t60s\nA\t1.5\t-2.25\n",
        "Time,0:00:00,0:01:00\nA,1.5,-2.25\n",
    };
    for (size_t i = 0; i < COUNT(files); i++)
        expect_table(files[i], "<t>=0,60; A=1.5,-2.25");
    expect_table("Cycle Nr.,1,2\nTime [s],0,60\nA1,1,OVER\n",
                 "Cycle Nr.=1,2; <t>=0,60; A1=line 3, column 3: 'OVER' is not a number");
    expect_table("t\tMean Region 1 Ch 2\tcell\n0\t1 234\tcell 1 of 2\n",
                 "<t>=0; Mean Region 1 Ch 2=1234; cell=line 2");
    expect_table("t;A\n0,5;\n1,5;2,5\n2,5;\n", "<t>=0.5,1.5,2.5; A=nan,2.5,nan");
    expect_table("t,\tA,\tB\n0,\t1,\t2\n", "<t>=0; A=1; B=2");
    expect_table("t,A,cell\n0,1.5,a;5\n", "<t>=0; A=1.5; cell=line 2");
    expect_table("t,x,A\n0,500 nm,1\n", "<t>=0; <x>=0.5; A=1");
    expect_table("t,dose\n0,10 nM\n1,1 µM\n",
                 "<t>=0,1; dose=line 2, column 'dose': '10 nM' is not");
    expect_table(" ,Label,Area\n1,a,5\n2,b,7\n3,Mean,6\n4,SD,1\n5,Min,5\n6,Max,7\n",
                 "Label=line 2, column 'Label': 'a' is not a number; Area=5,7");
    expect_table("t,A,kind\n0,1,mean\n0,2,sd\n1,3,mean\n1,4,sd\n",
                 "<t>=0,0,1,1; A=1,2,3,4; kind=line");
}

static void tables_need_no_time(void **state) {
    (void)state;
    static const char *const files[] = {"S,v\n1,2\n3,4\n",
                                        "Assay,7\nVersion,3.1\n\n600\n\nS,v\n1,2\n3,4\n",
                                        "Title,rates\nVersion,3.1\nS,v\n1,2\n3,4\n\nVmax,5\n",
                                        "Operator Bob\nGain 50\nS v\n1 2\n3 4\n",
                                        "2024-03-01\n96 wells\nS,v\n# a remark\n1,2\n3,4\n",
                                        "S,v\nmM,µM/min\n1,2\n3,4\n",
                                        "# S,v\n1,2\n3,4\n"};
    for (size_t i = 0; i < COUNT(files); i++)
        expect_table(files[i], "S=1,3; v=2,4");
    expect_table("v,strain,kind\n1,wt,a\nNA,wt,b\n3,ko,c\n", "v=1,nan,3; strain=line 2");
    expect_table("strain,kind,v\nwt,a,1\nwt,b,NA\nko,c,3\nko,c,4\n", "strain=line 2");
    expect_table("Experiment\n10uM\n1\n2\n", "10uM=1,2");
    expect_table("S,v,well\n1,2,a\n\nNA,3,b\n", "S=1,nan; v=2,3; well=line 2");
    expect_table("A\n1\noops\n2\n3\n", "A=line 3, column 'A': 'oops'");
}

static void of_two_time_columns_the_true_one_is_taken(void **state) {
    (void)state;
    expect_table("Time\tTime [s]\n1\t0\n2\t0.25\n", "Time=1,2; <t>=0,0.25");
    expect_table("Time,Elapsed (ms)\n0,0\n1,250\n", "Time=0,1; <t>=0,0.25");
    expect_table("time,t (ms)\n0,50\n1,50\n", "<t>=0,1; t (ms)=50,50");
    expect_table("Time (min),Time (s)\n0,0\n0.33,20\n", "Time (min)=0,0.33; <t>=0,20");
    expect_table("time,A,time,B\n0,1,0,2\n", "<t>=0; A=1; time=0; B=2");
    expect_table("Time (s),Time\n0,10:15:00\n20,10:15:20\n", "<t>=0,20; Time=line 2");
    expect_table("Elapsed (s),Time\n0,10:15 AM\n60,10:16 AM\n", "<t>=0,60; Time=line 2");
}

static void expect_times(const char *cells, const char *expected, const char *note) {
    char text[256] = "A,time\n", shown[128] = "";
    for (const char *at = cells; *at; at += strspn(at, "|")) {
        const int length = (int)strcspn(at, "|");
        snprintf(text + strlen(text), sizeof text - strlen(text), "1,\"%.*s\"\n", length, at);
        at += length;
    }
    rd_table table;
    rd_error error;
    expect_ok(read_text(text, &table, &error), &error);
    for (int row = 0; row < table.row_count; row++)
        snprintf(shown + strlen(shown), sizeof shown - strlen(shown), "%s%g", row ? " " : "",
                 table.columns[1].values[row] / 3600);
    assert_string_equal(shown, expected);
    const char *said = table.notes.first ? table.notes.first->message : "";
    if (note ? !strstr(said, note) : *said)
        fail_msg("%s\nwas read with the note '%s'", text, said);
    rd_table_free(&table);
}

static void clocks_count_on_past_midnight(void **state) {
    (void)state;
    expect_times("23:00:00|1.00:00:00|1.03:30:00", "23 24 27.5", NULL);
    expect_times("23:00:00|1 day, 3:00:00|50:00:00", "23 27 50", NULL);
    expect_times("23:00:00|23:30:00|0:00:00|0:30:00", "23 23.5 24 24.5", "passes midnight");
    expect_times("11:30 PM|12:00 AM|12:30 AM|1:00 am", "23.5 24 24.5 25", "passes midnight");
    expect_times("0:00:00|9:00:00|18:00:00|3:00:00|12:00:00|21:00:00|6:00:00", "0 9 18 27 36 45 54",
                 "passes midnight");
    expect_times("23:30:00|0:30:00|23:30:00|0:30:00", "23.5 23.5 24.5 24.5", "passes midnight");
    expect_times("2024-02-29T01:00:00|2024-02-28 23:00|01.03.2024 00:00", "23 25 48", NULL);
    expect_times("2024-03-31T01:30:00+01:00|2024-03-31T03:30:00+02:00", "0.5 1.5", NULL);
    /* These have not turned: a sample next day, replicates, and rows in no order. */
    expect_times("0:00:00|1:00:00|22:00:00", "0 1 22", NULL);
    expect_times("0:00:00|1:00:00|14:00:00|0:00:00|1:00:00", "0 0 1 1 14", NULL);
    expect_times("0:00:00|8:00:00|16:00:00|0:00:00|8:00:00|16:00:00", "0 0 8 8 16 16",
                 "read as replicates");
    expect_times("17:00:00|18:00:00|9:00:00", "9 17 18", "goes back at line 4");
}

static void days_have_a_column_of_their_own(void **state) {
    (void)state;
    expect_table("Days,A\n0,1\n2,1\n", "<t>=0,172800; A=1,1");
    expect_table("A,Day\n0,1\n2,1\n", "A=0,2; Day=1,1");
    expect_table("Day,time\n1,0\n2,0\n", "Day=1,2; <t>=0,0");
    expect_table("Day,time\n3,17:00:00\n4,9:00:00\n", "Day=3,4; <t>=61200,118800");
    expect_table("time,Date\n17:00:00,2024-02-28\n9:00:00,2024-03-01\n",
                 "<t>=61200,205200; Date=line");
    /* A stopwatch that starts afresh each day times replicates. A time of day may or may not. */
    const char *const afresh[] = {"Day,time\n1,0:00:00\n1,0:01:00\n2,0:00:00\n",
                                  "Day,time\n1,9:00:00\n1,17:00:00\n2,9:00:00\n"};
    for (size_t i = 0; i < COUNT(afresh); i++) {
        rd_table table;
        rd_error error;
        expect_ok(read_text(afresh[i], &table, &error), &error);
        assert_true(table.columns[1].values[0] == table.columns[1].values[1]);
        assert_int_equal(table.notes.last && strstr(table.notes.last->message, "in one cell"), i);
        rd_table_free(&table);
    }
}

static void blank_headings_are_replicates(void **state) {
    (void)state;
    rd_table table;
    rd_error error;
    expect_ok(read_text("t,A,,,B,,,C,,\n0,1,,3,4,5,,6,dim,\n", &table, &error), &error);
    static const int counts[] = {1, 3, 0, 0, 2, 0, 1, 1};
    assert_int_equal(table.column_count, COUNT(counts));
    for (int i = 0; i < table.column_count; i++)
        assert_int_equal(table.columns[i].replicate_count, counts[i]);
    rd_table_free(&table);
}

static void padding_is_no_data(void **state) {
    (void)state;
    static const char narrow[] = "t\r\n1\r\n\0\r\n", wide[] = "t\0\n\0001\0\n\0\0";
    const struct {
        const char *bytes;
        size_t size;
    } files[] = {{narrow, sizeof narrow - 1}, {wide, sizeof wide - 1}, {wide, sizeof wide}};
    for (size_t i = 0; i < COUNT(files); i++) {
        FILE *file = fopen("t.csv", "w");
        assert_non_null(file);
        fwrite(files[i].bytes, 1, files[i].size, file);
        fclose(file);
        rd_table table;
        rd_error error;
        expect_ok(rd_table_read("t.csv", &table, &error), &error);
        assert_int_equal(table.row_count, 1);
        rd_table_free(&table);
    }
}

static void time_headings_are_converted(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"t", "3"},         {"TIME", "3"},          {"Time (min)", "180"},
        {"time_s", "3"},    {"Time [ms]", "0.003"}, {"Zeit (Std.)", "10800"},
        {"t/min", "180"},   {"time_h", "10800"},    {"Time in minutes", "180"},
        {"TimeMin", "180"}, {"Time (µs)", "3e-06"}, {"Elapsed time (days)", "259200"},
        {"Seconds", "3"},   {"Time..min.", "180"},  {"Temps (s)", "3"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        char text[99], expected[99];
        snprintf(text, sizeof text, "I,%s\n1,3\n", cases[i][0]);
        snprintf(expected, sizeof expected, "I=1; <t>=%s", cases[i][1]);
        expect_table(text, expected);
    }
    expect_table("T,time,t (C),tau,Timer\n37,1,2,3,4\n", "T=37; <t>=1; t (C)=2; tau=3; Timer=4");
    expect_table("T (°C),A\n37,1\n", "T (°C)=37; A=1");
}

static void positions_are_converted_and_species_left_alone(void **state) {
    (void)state;
    expect_table("t,x (nm),Y [mm],z,A\n0,500,2,3,4\n", "<t>=0; <x>=0.5; <y>=2000; <z>=3; A=4");
    expect_table("Distance_(microns),Gray_Value\n1,2\n", "<x>=1; Gray_Value=2");
    expect_table("time,X,Y\n0,1,2\n", "<t>=0; X=1; Y=2");
    expect_table("time,X\n0,1\n0,2\n1,3\n1,4\n", "<t>=0,0,1,1; X=1,2,3,4");
    expect_table("TIME,X,Y\n0,1,5\n0,2,6\n1,1,5\n", "<t>=0,0,1; <x>=1,2,1; Y=5,6,5");
    expect_table("X,Y,A\n1,1,5\n2,1,6\n1,2,7\n", "<x>=1,2,1; <y>=1,1,2; A=5,6,7");
    expect_table("time,X (µM),y\n0,1,2\n", "<t>=0; X (µM)=1; y=2");
}

static void rows_are_sorted_stably_and_keep_their_lines(void **state) {
    (void)state;
    const char *text = "time,A\n2,1\n\n1,2\n2,3\n1,4\n";
    expect_table(text, "<t>=1,1,2,2; A=2,4,1,3");
    rd_table table;
    rd_error error;
    expect_ok(read_text(text, &table, &error), &error);
    assert_memory_equal(table.order, ((int[]){1, 3, 0, 2}), 4 * sizeof(int));
    assert_int_equal(rd_table_line(&table, 0), 4);
    rd_table_free(&table);
}

static void missing_and_faulty_cells(void **state) {
    (void)state;
    expect_table("t,A,B\n0,,NA\n1,NaN,#N/A\n2,5\n", "<t>=0,1,2; A=nan,nan,5; B=nan,nan,nan");
    expect_table("t,\"'=\"\"q\"\"\"\n0,1\n", "<t>=0; =\"q\"=1");
    expect_table("t,A\n0,1\n1,1O\n", "<t>=0,1; A=line 3, column 'A': '1O' is not a number");
    expect_table("t,A\n0,1e999\n", "<t>=0; A=line 2, column 'A': '1e999' is too large");
    expect_table("t,A\n0,inf\n", "<t>=0; A=line 2, column 'A': 'inf' is not a number");
}

static void thousands_are_never_guessed(void **state) {
    (void)state;
    expect_table("t;A\n0;1,234\n", "<t>=0; A=line 2, column 'A': '1,234' is ambiguous");
    expect_table("t,A\n0.5,\"1,234\"\n", "<t>=0.5; A=line 2, column 'A': '1,234' is ambiguous");
    expect_table("t;A\n0,5;1.234\n", "<t>=0.5; A=line 2, column 'A': '1.234' is ambiguous");
    expect_table("t;A\n0,5;1,234\n", "<t>=0.5; A=1.234");
    expect_table("t;A\n0;0,234\n", "<t>=0; A=0.234");
    expect_table("t;A\n0;1.234\n", "<t>=0; A=1.234");
    expect_table("t;A\n0;1,234\n1;2,345.5\n", "<t>=0,1; A=1234,2345.5");
    expect_table("t;A\n0;1.234\n1;2.345,5\n", "<t>=0,1; A=1234,2345.5");
    expect_table("t;A\n0;1 234,5\n1;1'234'567\n", "<t>=0,1; A=1234.5,1234567");
}

static void bad_tables_name_the_cause(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"", "'t.csv' is empty"},
        {"time,A\n", "no rows of numbers"},
        {"0,1\n1,2\n", "has no header"},
        {"time,A\n0,5,1,5\n",
         "line 2 has 4 cells, but line 1 has 2; if numbers have decimal commas"},
        {"time A B\n0 1 2\n1 2\n", "write NA"},
        {"time,A\n0,1\n,2\n", "line 3, column 'time': '' is no time"},
        {"time,A\n0,1\nlater,2\n", "line 3, column 'time': 'later' is not a number"},
        {"time,A\n0,1\n\n1O,2\n", "line 4, column 'time': '1O' is not a number"},
        {"time,A\n0,1\n\nDrug added\n1,2\n", "delete the line or start it with #"},
        {"time,A\n0,1\n\nResults,a,b\n1,2\n", "delete it or start it with #"},
        {"time,A\n0,1,bubble\n", "but line 1 has 2; give every column a heading"},
        {"time,A\n0,1\n\nGFP\ntime,B\n0,2\n", "holds a second table, from line 5"},
        {"time,A\n0,1\ntime,A\n0,2\n", "holds a second table, from line 3"},
        {"S,v\n1,1\n\nMutant\nS,v\n1,2\n2,3\n", "holds a second table, from line 5"},
        {"Time [s],0,60\nA1,1,2\n\nTime [s],0,60\nA1,3,4\n", "a second table, from line 4"},
        {"Time [s],0,60\nA1,1,2,3\n", "give every column a time"},
        {"time,A\n1/3/2024 10:15,1\n", "day and month could be either way round"},
        {"time,A\n2024-03-01 10:15,1\n10:16:00,1\n", "give a date in every row"},
        {"time,A\n1:03:00:00,1\n", "as in 1.03:00:00.5"},
        {"time,A\n5 min,1\n10,1\n", "'10' has no unit"},
        {"time,A\n5 cycles,1\n", "or a time in ms, s, min, h or d"},
        {"time,A\n0,\"1\n1,2\n", "line 2: a quotation mark is never closed"},
        {"time,A,label\n,1,a\n1,2,b\n", "line 2, column 'time'"},
        {"time,A\nframes,mM\n1,1\n", "is in 'frames'"},
        {"time,A\n01:30,1\n", "'01:30' is ambiguous"},
        {"Time (frames),A\n1,1\n", "is in 'frames', which is not a known unit"},
        {"t,x (px),A\n1,1,1\n", "use nm, um or mm"},
        {"t,x,A\n1,2,3\n1,,1\n", "line 3, column 'x'"},
        {"time,A,time,B\n0,1,5,1\n", "two time columns, 1 ('time') and 3 ('time')"},
        {"PK\3\4", "save the sheet as CSV"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        rd_table table;
        rd_error error;
        expect_refusal(read_text(cases[i][0], &table, &error), &error, cases[i][1]);
    }
}

static void columns_are_found_when_only_one_fits(void **state) {
    (void)state;
    rd_table table;
    rd_error error;
    expect_ok(
        read_text("t,Pinene (%),s,S,Free GFP,Ab (mM),AB,q (1),q (2),r,r\n0,1\n", &table, &error),
        &error);
    static const struct {
        const char *name;
        int column;
    } cases[] = {{"pinene", 1},   {"Pinene (%)", 1}, {"s", 2},  {"S", 3},
                 {"free_GFP", 4}, {"Ab", 5},         {"AB", 6}, {"q\u00A0(2)", 8}};
    int column = -1;
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_ok(rd_table_find(&table, cases[i].name, &column, &error), &error);
        assert_int_equal(column, cases[i].column);
    }
    expect_refusal(rd_table_find(&table, "ab", &column, &error), &error, "'Ab (mM)', 'AB'");
    expect_refusal(rd_table_find(&table, "q", &column, &error), &error, "fits 2 columns");
    expect_refusal(rd_table_find(&table, "r", &column, &error), &error, "rename");
    expect_refusal(rd_table_find(&table, "dimer", &column, &error), &error,
                   "are 't', 'Pinene (%)'");
    rd_table_free(&table);
}

static void lists_of_times(void **state) {
    (void)state;
    static const char *const files[] = {"0\n90\n30\n",
                                        "0, 90, 30",
                                        "0;90;30\n",
                                        "0 90 30\n",
                                        "time\n0\n90\n30\n",
                                        "Time (min)\n0\n1,5\n0,5\n",
                                        "min\n0\n1.5\n0.5",
                                        "delay (ms)\n0\n9e4\n3e4",
                                        "time (min),0,1.5,0.5\n",
                                        "min\n0,1.5,0.5\n",
                                        "frame,t\n1,0\n2,90\n3,30\n"};
    double *times = NULL;
    int count = 0;
    rd_error error;
    for (size_t i = 0; i < COUNT(files); i++) {
        write_text("t.csv", files[i]);
        if (rd_times_read("t.csv", &times, &count, &error) || count != 3)
            fail_msg("%s\ngave %d times: %s", files[i], count, error.message);
        assert_memory_equal(times, ((double[]){0, 90, 30}), 3 * sizeof(double));
        free(times);
    }
    write_text("t.csv", "1,0\n2,90\n");
    expect_refusal(rd_times_read("t.csv", &times, &count, &error), &error, "line 1 has several");
    write_text("t.csv", "a,b\n1,0\n2,90\n");
    expect_refusal(rd_times_read("t.csv", &times, &count, &error), &error, "none is headed `time`");
}

static rd_status read_repeated(const char *start, const char *piece, int count, const char *end,
                               rd_error *error) {
    FILE *file = fopen("t.csv", "w");
    assert_non_null(file);
    fputs(start, file);
    for (int i = 0; i < count; i++)
        fputs(piece, file);
    fputs(end, file);
    fclose(file);
    rd_table table;
    rd_status status = rd_table_read("t.csv", &table, error);
    rd_table_free(&table);
    return status;
}

static void limits(void **state) {
    (void)state;
    rd_error error;
    expect_ok(read_repeated("A\n", "1\n", RD_TABLE_ROWS, "", &error), &error);
    expect_refusal(read_repeated("A\n", "1\n", RD_TABLE_ROWS + 1, "", &error), &error,
                   "2000000 rows");
    expect_ok(read_repeated("t", ",A", RD_TABLE_COLUMNS - 1, "\n0,1\n", &error), &error);
    expect_refusal(read_repeated("t", ",A", RD_TABLE_COLUMNS, "\n0,1\n", &error), &error,
                   "too many columns: the limit is 16384");
    char header[202] = "t";
    for (size_t i = 0; i < 100; i++)
        memcpy(header + 1 + 2 * i, ",A", 3);
    expect_refusal(read_repeated(header, "\n0,1", RD_TABLE_CELLS / 101 + 1, "", &error), &error,
                   "32000000 cells");
    rd_table table;
    assert_int_equal(truncate("t.csv", RD_TABLE_BYTES + 1), 0);
    expect_refusal(rd_table_read("t.csv", &table, &error), &error, "the limit is 64 MB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dialects_give_the_clean_result),
        cmocka_unit_test(what_instruments_write_gives_the_clean_result),
        cmocka_unit_test(tables_need_no_time),
        cmocka_unit_test(of_two_time_columns_the_true_one_is_taken),
        cmocka_unit_test(clocks_count_on_past_midnight),
        cmocka_unit_test(days_have_a_column_of_their_own),
        cmocka_unit_test(blank_headings_are_replicates),
        cmocka_unit_test(padding_is_no_data),
        cmocka_unit_test(time_headings_are_converted),
        cmocka_unit_test(positions_are_converted_and_species_left_alone),
        cmocka_unit_test(rows_are_sorted_stably_and_keep_their_lines),
        cmocka_unit_test(missing_and_faulty_cells),
        cmocka_unit_test(thousands_are_never_guessed),
        cmocka_unit_test(bad_tables_name_the_cause),
        cmocka_unit_test(columns_are_found_when_only_one_fits),
        cmocka_unit_test(lists_of_times),
        cmocka_unit_test(limits)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
